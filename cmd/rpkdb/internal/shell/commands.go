package shell

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"rpkdb/cmd/rpkdb/internal/output"
	"rpkdb/internal/sqlerr"
	"rpkdb/loader/propose"
	"rpkdb/server/api"
)

const shellHelp = `\d              list the tables and views
\d NAME         describe one
\dT             list the enums and domains
\format F       print results as table, csv, json, jsonl or spreadsheet
\timing         turn the time of each statement off or on
\q              leave
Tab completes a name, Up and Ctrl-R search the history, and Ctrl-C cancels a statement.`

var shellCommands = []string{`\d`, `\dt`, `\dT`, `\format`, `\timing`, `\q`, `\?`}

func (s *shell) runCommand(ctx context.Context, line string) error {
	command, argument, _ := strings.Cut(strings.TrimSuffix(line, ";"), " ")
	switch argument = strings.TrimSpace(argument); command {
	case `\?`, `\h`:
		s.out.Notef("%s", shellHelp)
	case `\timing`:
		s.timing = argument == "on" || argument != "off" && !s.timing
		s.out.Notef("Timing is %s.", map[bool]string{true: "on", false: "off"}[s.timing])
	case `\format`:
		if !slices.Contains(output.Formats(), argument) || argument == "parquet" {
			return sqlerr.New(sqlerr.InvalidParameterValue, `\format takes table, csv, json, jsonl or spreadsheet`)
		}
		s.out.Format = argument
	case `\d`, `\dt`:
		described, err := s.db.API().GetSchema(ctx, &api.GetSchemaRequest{})
		if err != nil {
			return err
		} else if argument == "" {
			return s.list(described)
		}
		return s.describe(described, argument)
	case `\dT`:
		return s.listTypes(ctx)
	default:
		return sqlerr.New(sqlerr.SyntaxError, `there is no command %s; \? lists them`, output.Printable(command))
	}
	return nil
}

// show prints rows of text as a result.
func (s *shell) show(names []string, rows [][]string) error {
	var header []*api.Column
	var columns []*api.Values
	for c, name := range names {
		header, columns = append(header, &api.Column{Name: name, Type: "text"}), append(columns, &api.Values{})
		for _, row := range rows {
			columns[c].Texts = append(columns[c].Texts, row[c])
		}
	}
	s.out.Header(header)
	if err := s.out.Rows(columns); err != nil {
		return err
	}
	return s.out.EndResult()
}

func (s *shell) list(described *api.GetSchemaResponse) error {
	var rows [][]string
	for _, t := range described.Tables {
		rows = append(rows, []string{t.Name, map[bool]string{true: "table", false: "materialized view"}[t.QuerySql == ""], strings.Join(t.PrimaryKey, ", ")})
	}
	for _, v := range described.Views {
		rows = append(rows, []string{v.Name, "view", ""})
	}
	return s.show([]string{"name", "kind", "primary key"}, rows)
}

func (s *shell) listTypes(ctx context.Context) error {
	described, err := s.db.API().GetSchema(ctx, &api.GetSchemaRequest{})
	if err != nil {
		return err
	}
	var rows [][]string
	for _, t := range described.Types {
		rows = append(rows, []string{t.Name, cmp.Or(t.BaseType, "enum"), strings.Join(append(t.Labels, t.CheckSql...), ", "), t.DefaultSql})
	}
	return s.show([]string{"name", "type", "values", "default"}, rows)
}

func (s *shell) describe(described *api.GetSchemaResponse, written string) error {
	name := strings.ToLower(written)
	if len(written) > 2 && written[0] == '"' {
		name = strings.ReplaceAll(written[1:len(written)-1], `""`, `"`)
	}
	if i := slices.IndexFunc(described.Views, func(v *api.View) bool { return v.Name == name }); i >= 0 {
		return s.show([]string{"columns", "query"}, [][]string{{strings.Join(described.Views[i].Columns, ", "), described.Views[i].Sql}})
	}
	i := slices.IndexFunc(described.Tables, func(t *api.Table) bool { return t.Name == name })
	if i < 0 {
		return sqlerr.New(sqlerr.UndefinedTable, "there is no table or view %q", name)
	}
	t := described.Tables[i]
	var rows [][]string
	for _, c := range t.Columns {
		rows = append(rows, []string{c.Name, cmp.Or(c.Domain, c.Type) + optional(" collate %s", c.Collation), map[bool]string{true: "not null"}[c.NotNull], c.DefaultSql + optional("generated as (%s)", c.GeneratedSql)})
	}
	if err := s.show([]string{"column", "type", "nullable", "default"}, rows); err != nil {
		return err
	}
	for _, line := range constraintsOf(t, described.Tables) {
		s.out.Notef("%s", output.Printable(line))
	}
	return nil
}

// optional formats a text, unless it is empty.
func optional(format, text string) string {
	if text == "" {
		return ""
	}
	return fmt.Sprintf(format, text)
}

func constraintsOf(t *api.Table, all []*api.Table) (lines []string) {
	add := func(format string, columns []string, args ...any) {
		lines = append(lines, fmt.Sprintf(format, append([]any{strings.Join(columns, ", ")}, args...)...))
	}
	if t.QuerySql != "" {
		add("materializes %s", []string{t.QuerySql})
	}
	if len(t.PrimaryKey) > 0 {
		add("primary key (%s)", t.PrimaryKey)
	}
	for _, key := range t.ForeignKeys {
		target := propose.Identifier(key.Target)
		if !slices.ContainsFunc(all, func(t *api.Table) bool { return t.Name == key.Target && slices.Equal(t.PrimaryKey, key.TargetColumns) }) {
			target += optional(" (%s)", strings.Join(key.TargetColumns, ", "))
		}
		add("foreign key (%s) references %s%s", key.Columns, target, optional(" %s", strings.ToLower(key.Attributes)))
	}
	for _, index := range t.Indexes {
		add("%[2]sindex %[3]s (%[1]s)%[4]s", index.Columns, map[bool]string{true: "unique "}[index.Unique], propose.Identifier(index.Name), optional(" where %s", index.WhereSql))
	}
	for _, check := range t.Checks {
		add("check (%s)", []string{check.Sql})
	}
	for _, other := range all {
		for _, key := range other.ForeignKeys {
			if key.Target == t.Name {
				add("referred to by %[2]s (%[1]s)", key.Columns, propose.Identifier(other.Name))
			}
		}
	}
	return lines
}
