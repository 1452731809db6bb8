package bind

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"rpkdb/internal/sqlerr"
)

// fail makes an error that points at n.
func fail(n *node, code sqlerr.Code, format string, args ...any) error {
	return pointAt(n, sqlerr.New(code, format, args...))
}

func unsupported(n *node, format string, args ...any) error {
	return pointAt(n, sqlerr.Unsupported(format, args...))
}

// pointAt gives n's position to an error that has none. It passes nil through.
func pointAt(n *node, err error) error {
	if err == nil {
		return nil
	}
	var known *sqlerr.Error
	if !errors.As(err, &known) || known.Position != 0 {
		return err
	}
	placed := *known
	placed.Position = n.place()
	return &placed
}

// onlyFields refuses a node that has a field which its caller does not handle.
func onlyFields(n *node, handled ...string) error {
	for _, child := range n.items() {
		if !slices.Contains(handled, child.field) {
			return pointAt(n, unsupported(child, "%s", constructName(child.field)))
		}
	}
	return nil
}

// constructs holds the words that a user knows for the kinds, fields and enum
// values of the parse tree that are refused.
var constructs = map[string]string{
	"A_ArrayExpr":      "an array",
	"A_Indirection":    "a subscript or field selection",
	"NamedArgExpr":     "a named argument",
	"RangeTableFunc":   "XMLTABLE",
	"RangeTableSample": "TABLESAMPLE",
	"RowExpr":          "a row constructor",
	"SetToDefault":     "DEFAULT",
	"TableLikeClause":  "CREATE TABLE ... LIKE",

	"CheckPointStmt":    "CHECKPOINT",
	"CreateSeqStmt":     "CREATE SEQUENCE",
	"CreateTableAsStmt": "CREATE ... AS SELECT",
	"CreateTrigStmt":    "CREATE TRIGGER",
	"CreatedbStmt":      "CREATE DATABASE",
	"DefineStmt":        "CREATE AGGREGATE, OPERATOR, COLLATION or TYPE",
	"DropdbStmt":        "DROP DATABASE",
	"IndexStmt":         "CREATE INDEX",
	"RenameStmt":        "ALTER ... RENAME",
	"RuleStmt":          "CREATE RULE",
	"TransactionStmt":   "a transaction (BEGIN, COMMIT, ROLLBACK, SAVEPOINT)",
	"VacuumStmt":        "VACUUM or ANALYZE",
	"ViewStmt":          "CREATE VIEW",

	"accessMethod":     "CREATE TABLE ... USING",
	"agg_order":        "ORDER BY in an aggregate",
	"agg_within_group": "WITHIN GROUP",
	"arrayBounds":      "an array type",
	"catalogname":      "a name qualified by a database",
	"collClause":       "COLLATE",
	"cycle_clause":     "CYCLE",
	"fk_del_set_cols":  "SET NULL with a list of columns",
	"func_variadic":    "VARIADIC",
	"including":        "INCLUDE",
	"indexname":        "USING INDEX",
	"indexspace":       "TABLESPACE",
	"inhRelations":     "INHERITS or PARTITION OF",
	"initdeferred":     "INITIALLY DEFERRED",
	"intoClause":       "SELECT INTO",
	"is_local":         "SET LOCAL",
	"lockingClause":    "FOR UPDATE or FOR SHARE",
	"ofTypename":       "CREATE TABLE ... OF",
	"options":          "WITH and storage parameters",
	"over":             "a window function",
	"partspec":         "PARTITION BY",
	"pct_type":         "%TYPE",
	"search_clause":    "SEARCH",
	"storage_name":     "STORAGE",
	"tablespacename":   "TABLESPACE",
	"is_rowsfrom":      "ROWS FROM",
	"coldeflist":       "a column definition list",

	"CONSTR_ATTR_DEFERRABLE": "DEFERRABLE",
	"CONSTR_ATTR_DEFERRED":   "INITIALLY DEFERRED",
	"CONSTR_EXCLUSION":       "EXCLUDE",
	"CONSTR_GENERATED":       "a generated column",
	"CONSTR_IDENTITY":        "an identity column",
	"VAR_SET_CURRENT":        "SET ... FROM CURRENT",
	"VAR_SET_MULTI":          "SET TRANSACTION",
}

// constructName also spells out the names that are already SQL: AlterTableStmt
// is ALTER TABLE, and CONSTR_UNIQUE is UNIQUE.
func constructName(name string) string {
	if words, found := constructs[name]; found {
		return words
	}
	if strings.ToUpper(name) == name {
		return name[strings.IndexByte(name, '_')+1:]
	}
	var words strings.Builder
	for i, r := range strings.TrimSuffix(strings.TrimSuffix(name, "Stmt"), "Expr") {
		if i > 0 && unicode.IsUpper(r) {
			words.WriteByte(' ')
		}
		words.WriteRune(unicode.ToUpper(r))
	}
	return words.String()
}

// suggestion ends a message with the candidate nearest to name, if one is near.
func suggestion(name string, candidates []string) string {
	best, limit := "", min(len(name)/2, 3)+1
	for _, candidate := range candidates {
		distance := editDistance(strings.ToLower(name), strings.ToLower(candidate))
		if candidate != name && distance < limit {
			best, limit = candidate, distance
		}
	}
	if best == "" {
		return ""
	}
	return fmt.Sprintf("; did you mean %q?", best)
}

// editDistance counts the insertions, deletions and changes of a byte that turn a into b.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
