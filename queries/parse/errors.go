package parse

import (
	"errors"
	"slices"
	"strings"
	"unicode"

	"rpkdb/internal/sqlerr"
)

// ErrorAt makes an error that points at n.
func ErrorAt(n *Node, code sqlerr.Code, format string, args ...any) error {
	return PointAt(n, sqlerr.New(code, format, args...))
}

// Unsupported makes error 0A000 for a construct at n.
func Unsupported(n *Node, format string, args ...any) error {
	return PointAt(n, sqlerr.Unsupported(format, args...))
}

// PointAt gives n's position to an error that has none. It passes nil through.
func PointAt(n *Node, err error) error {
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

// OnlyFields refuses a node that has a field which its caller does not handle.
func OnlyFields(n *Node, handled ...Field) error {
	for _, child := range n.Items() {
		if !slices.Contains(handled, child.Field) {
			return PointAt(n, Unsupported(child, "%s", ConstructName(child.Field)))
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

	"CheckPointStmt":    "CHECKPOINT",
	"CreateSeqStmt":     "CREATE SEQUENCE",
	"CreateTableAsStmt": "CREATE ... AS SELECT",
	"CreateTrigStmt":    "CREATE TRIGGER",
	"CreatedbStmt":      "CREATE DATABASE",
	"DefineStmt":        "CREATE AGGREGATE, OPERATOR, COLLATION or TYPE",
	"DropdbStmt":        "DROP DATABASE",
	"IndexStmt":         "CREATE INDEX",
	"JsonFuncExpr":      "JSON_VALUE, JSON_QUERY or JSON_EXISTS",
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
	"inhRelations":     "INHERITS or PARTITION OF",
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

	"OBJECT_MATVIEW":   "MATERIALIZED VIEW",
	"CONSTR_EXCLUSION": "EXCLUDE",
	"CONSTR_IDENTITY":  "an identity column",
	"VAR_SET_CURRENT":  "SET ... FROM CURRENT",
	"VAR_SET_MULTI":    "SET TRANSACTION",
}

// ConstructName returns the SQL words for a kind, a field or an enum's value. A name that constructs
// lacks is spelled out: AlterTableStmt is ALTER TABLE, and CONSTR_UNIQUE is UNIQUE.
func ConstructName[T ~string](construct T) string {
	name := string(construct)
	if words, found := constructs[name]; found {
		return words
	}
	if strings.ToUpper(name) == name {
		return name[strings.IndexByte(name, '_')+1:]
	}
	var text strings.Builder
	for i, r := range strings.TrimSuffix(strings.TrimSuffix(name, "Stmt"), "Expr") {
		if i > 0 && unicode.IsUpper(r) {
			text.WriteByte(' ')
		}
		text.WriteRune(unicode.ToUpper(r))
	}
	return text.String()
}

// UnsupportedStatement makes error 0A000 for a whole statement. The message names the statement's object, if it has one.
func UnsupportedStatement(n *Node) error {
	what := ConstructName(n.Kind)
	for _, kind := range []Field{"objtype", "objectType", "removeType"} {
		if n.Has(kind) {
			what = map[Kind]string{"CommentStmt": "COMMENT ON", "AlterOwnerStmt": "ALTER", "DropStmt": "DROP", "GrantStmt": "GRANT or REVOKE on a"}[n.Kind] + " " + ConstructName(n.Str(kind))
		}
	}
	if strings.HasPrefix(what, " ") {
		what = ConstructName(n.Kind)
	}
	name := Find(n, func(n *Node) bool { return n.Field == "trigname" || n.Field == "extname" })
	for _, other := range []*Node{n.Get("funcname"), n.Get("object").Get("objname"), n.Get("object").Get("items"), n.Get("object")} {
		if name == nil {
			name = other
		}
	}
	if name == nil {
		return sqlerr.Unsupported("%s", what)
	}
	return sqlerr.Unsupported("%s %s", what, name.Text+strings.Join(NewNode("", AsField("names", name)).Names("names"), "."))
}

// WithoutPosition takes the position off an error in SQL that is not the statement's own.
func WithoutPosition(err error) error {
	if err == nil {
		return nil
	}
	return sqlerr.New(sqlerr.CodeOf(err), "%s", err)
}

// ErrTooDeep is the error for nesting beyond MaxDepth.
func ErrTooDeep() *sqlerr.Error {
	return sqlerr.New(sqlerr.StatementTooComplex, "the statement is nested more than %d levels deep", MaxDepth)
}
