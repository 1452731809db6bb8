package propose

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"
)

var (
	plainName = regexp.MustCompile(`^[a-z_][a-z0-9_]*$`)
	shorter   = strings.NewReplacer("timestamp without time zone", "timestamp", "timestamp with time zone", "timestamptz", "time without time zone", "time")
)

// Identifier quotes a name if the grammar needs that.
func Identifier(name string) string {
	if plainName.MatchString(name) {
		if scanned, err := pg.Scan(name); err == nil && scanned.Tokens[0].KeywordKind <= pg.KeywordKind_UNRESERVED_KEYWORD {
			return name
		}
	}
	return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
}

func identifiers(names []string) string {
	for i, name := range names {
		names[i] = Identifier(name)
	}
	return strings.Join(names, ", ")
}

// SQL returns the tables' CREATE TABLE statements.
func SQL(tables []*Table) string {
	statements := make([]string, len(tables))
	for i, t := range tables {
		statements[i] = t.sql()
	}
	return strings.Join(statements, "\n")
}

func (t *Table) sql() string {
	var text strings.Builder
	source := fmt.Sprintf("%q", t.Files[0].Name)
	if len(t.Files) > 1 {
		source += fmt.Sprintf(" and %d more", len(t.Files)-1)
	}
	for _, remark := range slices.Concat([]string{fmt.Sprintf("rows: %d, from %s", t.Rows, source)}, t.Remarks) {
		// A line end in a name would end the comment.
		fmt.Fprintf(&text, "-- %s\n", strings.Join(strings.FieldsFunc(remark, func(r rune) bool { return r < ' ' }), " "))
	}
	var lines []string
	for _, c := range t.Columns {
		line := Identifier(c.Name) + " " + shorter.Replace(c.Type.String())
		if c.NotNull {
			line += " NOT NULL"
		}
		lines = append(lines, line)
	}
	if t.PrimaryKey != nil {
		lines = append(lines, fmt.Sprintf("PRIMARY KEY (%s)", identifiers(t.Names(t.PrimaryKey))))
	}
	for _, key := range t.ForeignKeys {
		lines = append(lines, fmt.Sprintf("FOREIGN KEY (%s) REFERENCES %s", identifiers(t.Names(key.Columns)), Identifier(key.Target)))
	}
	fmt.Fprintf(&text, "CREATE TABLE %s (\n    %s\n);\n", Identifier(t.Name), strings.Join(lines, ",\n    "))
	return text.String()
}
