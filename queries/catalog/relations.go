package catalog

import (
	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/parse"
)

// Tables, views, sequences and indexes share one set of names. A primary key counts as an index.
const (
	TableKind        = "table"
	ViewKind         = "view"
	MaterializedKind = "materialized view"
	IndexKind        = "index"
	SequenceKind     = "sequence"
)

// RelationNamed returns the kind of the relation with a stored name, or "". For a table, a materialized view or an index it also returns the table.
func RelationNamed(cat Reader, name string) (kind string, table *schema.Table) {
	if name == "" {
		return "", nil
	}
	if table := cat.Schema(name); table != nil && table.Query != nil {
		return MaterializedKind, table
	} else if table != nil {
		return TableKind, table
	}
	if cat.View(name) != nil {
		return ViewKind, nil
	}
	if SequenceNamed(cat, name) != nil {
		return SequenceKind, nil
	}
	for _, other := range cat.IndexOwners(name) {
		if table := cat.Schema(other); HasIndex(table, name) {
			return IndexKind, table
		}
	}
	return "", nil
}

// BaseTable finds a table for a statement that cannot work on a view.
func BaseTable(relation *parse.Node, cat Reader) (*schema.Table, error) {
	name := relation.Str("relname")
	if kind, _ := RelationNamed(cat, name); kind != "" && kind != TableKind {
		return nil, parse.PointAt(relation, ErrWrongKind(name, kind, TableKind))
	}
	return FindTable(relation, cat)
}

// StoredRelation is BaseTable for a statement that also works on a materialized view.
func StoredRelation(relation *parse.Node, cat Reader) (*schema.Table, error) {
	if kind, table := RelationNamed(cat, relation.Str("relname")); kind == MaterializedKind {
		return table, nil
	}
	return BaseTable(relation, cat)
}

// WritableTable finds the table that a call of the API names by its stored name. The session's temporary tables come first.
func WritableTable(cat Reader, name string) (*schema.Table, error) {
	if temporary := TemporarySchema(cat); temporary != "" && RelationExists(cat)(StoredName(temporary, name)) {
		name = StoredName(temporary, name)
	}
	switch kind, table := RelationNamed(cat, name); {
	case kind == ViewKind || kind == MaterializedKind:
		return nil, sqlerr.New(sqlerr.WrongObjectType, "%q is a %s, not a table", name, kind)
	case kind == TableKind && !IsPrivate(cat, name):
		return table, nil
	}
	return nil, sqlerr.New(sqlerr.UndefinedTable, "table %q does not exist", name)
}

// ErrWrongKind is the error for a relation that is not of the wanted kind.
func ErrWrongKind(name, is, wanted string) error {
	return sqlerr.New(sqlerr.WrongObjectType, "%s %q is no %s", is, name, wanted)
}

// checkQualifier checks what qualifies a RangeVar. ONLY changes nothing, as no table inherits.
func checkQualifier(n *parse.Node) error {
	if err := parse.OnlyFields(n, "schemaname", "relname", "inh", "relpersistence", "alias"); err != nil {
		return err
	}
	switch space := n.Str("schemaname"); space {
	case "", "public":
		return nil
	case "pg_catalog", "information_schema":
		return parse.Unsupported(n, "changing the schema %s", space)
	default:
		return parse.ErrorAt(n, sqlerr.UndefinedTable, "table %q does not exist", space+"."+n.Str("relname"))
	}
}

// FindTable looks up a RangeVar.
func FindTable(n *parse.Node, cat Reader) (*schema.Table, error) {
	if err := checkQualifier(n); err != nil {
		return nil, err
	}
	if table := cat.Schema(n.Str("relname")); table != nil {
		return table, nil
	}
	return nil, ErrNoTable(n, cat.TableNames())
}

// ErrNoTable is the error for a RangeVar that names nothing. It suggests one of known.
func ErrNoTable(n *parse.Node, known []string) error {
	name := n.Str("relname")
	if space := n.Str("schemaname"); space != "" {
		name = StoredName(space, name)
	}
	return parse.ErrorAt(n, sqlerr.UndefinedTable, "table %q does not exist%s", name, words.Suggest(name, known))
}

// RelationExists returns the test of a stored name that LookUp usually takes.
func RelationExists(cat Reader) func(string) bool {
	return func(stored string) bool {
		kind, _ := RelationNamed(cat, stored)
		return kind != ""
	}
}

// SequenceNamed returns a sequence by its stored name, or nil.
func SequenceNamed(cat Reader, stored string) *schema.Sequence {
	return Objects(cat)[schema.SequenceKey+stored].Sequence
}

// NextvalDefault is the default of a column that takes a sequence's values. It means the same under any path.
func NextvalDefault(cat Reader, stored string) string {
	return "nextval(" + parse.QuoteLiteral(QualifiedName(cat, stored)) + "::regclass)"
}
