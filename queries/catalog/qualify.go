package catalog

import (
	"cmp"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/queries/parse"
)

// A qualifier holds the state of Qualify.
type qualifier struct {
	catalog Reader
	path    []string
	// space is the schema of the statement's own relation, and created its stored name if it is new.
	space, created string
	err            error
}

// Qualify returns a write or a definition in which every relation, index and constraint has its stored name.
// Queries within it stay as they are, since a name there may be a WITH query's.
func Qualify(n *parse.Node, cat Reader) (*parse.Node, error) {
	m := &qualifier{catalog: cat, path: SearchPath(cat), space: PublicSchema}
	switch n.Kind {
	case "InsertStmt", "UpdateStmt", "DeleteStmt", "MergeStmt", "CopyStmt":
		return m.write(n), m.err
	case "CreateStmt", "ViewStmt", "CreateSeqStmt", "CreateTableAsStmt":
		m.create(cmp.Or(n.Get("into").Get("rel"), n.Get("relation"), n.Get("view"), n.Get("sequence")))
	case "IndexStmt", "AlterTableStmt", "RenameStmt", "AlterSeqStmt", "AlterObjectSchemaStmt", "RefreshMatViewStmt":
		if relation := parse.Find(n, isRelation); relation != nil {
			m.space, _ = SplitName(cat, m.find(relation))
		}
	case "TruncateStmt", "VacuumStmt":
	default:
		return n, nil
	}
	if m.err != nil && n.Has("missing_ok") {
		return n, nil
	}
	return parse.Replace(n, func(part *parse.Node) *parse.Node { return m.replace(n, part) }), m.err
}

func isRelation(n *parse.Node) bool { return n.Has("relname") }

func (m *qualifier) keepError(at *parse.Node, err error) {
	if m.err == nil {
		m.err = parse.PointAt(at, err)
	}
}

func (m *qualifier) find(relation *parse.Node) string {
	exists := RelationExists(m.catalog)
	stored, err := LookUp(m.catalog, relation.Str("schemaname"), relation.Str("relname"), m.path, func(name string) bool { return name == m.created || exists(name) })
	if relation.Str("schemaname") == TemporaryAlias && err != nil {
		err = ErrNoTable(relation, nil)
	}
	m.keepError(relation, err)
	return stored
}

// isStoredName spares the usual write the copying of its tree.
func (m *qualifier) isStoredName(relation *parse.Node) bool {
	return !relation.Has("schemaname") && slices.Equal(m.path, DefaultPath) && TemporarySchema(m.catalog) == "" && !IsTemporary(m.catalog, relation.Str("relname"))
}

func (m *qualifier) write(n *parse.Node) *parse.Node {
	relation := n.Get("relation")
	if relation == nil || n.Is("CopyStmt") && !n.Has("is_from") || m.isStoredName(relation) {
		return n
	}
	stored := m.find(relation)
	if sqlerr.CodeOf(m.err) == sqlerr.InvalidSchemaName {
		m.err = ErrNoTable(relation, nil)
	}
	m.space, _ = SplitName(m.catalog, stored)
	if conflict := n.Get("onConflictClause"); conflict.Get("infer").Has("conname") {
		infer := conflict.Get("infer")
		n = parse.WithField(n, parse.WithField(conflict, parse.WithField(infer, m.inSchema(infer.Get("conname")))))
	}
	return parse.WithField(n, WithStoredName(relation, stored))
}

func (m *qualifier) create(relation *parse.Node) {
	temporary := TemporarySchema(m.catalog)
	switch m.space = relation.Str("schemaname"); {
	case CreatesTemporary(relation, m.catalog):
		if m.space != "" && m.space != TemporaryAlias && m.space != temporary {
			m.keepError(relation, sqlerr.New(sqlerr.InvalidTableDefinition, "cannot create a temporary relation in schema %q", m.space))
		}
		m.space = cmp.Or(temporary, TemporaryAlias)
	case m.space == "" && len(m.path) == 0:
		m.keepError(relation, sqlerr.New(sqlerr.InvalidSchemaName, "no schema has been selected to create in"))
		return
	case m.space == "":
		m.space = m.path[0]
	}
	_, err := LookUp(m.catalog, m.space, relation.Str("relname"), nil, nil)
	m.keepError(relation, err)
	m.created = m.inSchema(relation.Get("relname")).Text
}

// inSchema puts a new name into the statement's schema.
func (m *qualifier) inSchema(name *parse.Node) *parse.Node {
	stored := StoredName(m.space, name.Text)
	if space, _ := SplitName(m.catalog, stored); space != m.space {
		m.keepError(name, sqlerr.Unsupported("the name %q, which starts with a schema's and a dot,", name.Text))
	}
	return parse.ScalarField(name.Field, stored)
}

func (m *qualifier) replace(statement, n *parse.Node) *parse.Node {
	switch renamed := statement.Str("renameType"); {
	case n.Is("SelectStmt"):
		return n
	case n.Is("TableLikeClause"):
		// The original may have the new table's own name, in another schema.
		before := qualifier{catalog: m.catalog, path: m.path}
		original := WithStoredName(n.Get("relation"), before.find(n.Get("relation")))
		m.keepError(n, before.err)
		return parse.WithField(n, original)
	case isRelation(n) && m.created != "" && n.Field != "pktable":
		return WithStoredName(n, m.created)
	case isRelation(n):
		return WithStoredName(n, m.find(n))
	case n.Field == "conname", n.Field == "idxname", n.Field == "newname" && renamed != "OBJECT_COLUMN", n.Field == "subname" && renamed == "OBJECT_TABCONSTRAINT":
		return m.inSchema(n)
	case n.Str("subtype") == "AT_DropConstraint", n.Str("subtype") == "AT_ValidateConstraint":
		return parse.WithField(n, m.inSchema(n.Get("name")))
	}
	return nil
}

// SelectAllFrom returns the tree of SELECT * from the relation with a stored name.
func SelectAllFrom(stored string) *parse.Node {
	return parse.Select(parse.Targets(parse.Star()), []*parse.Node{WithStoredName(parse.NewNode("RangeVar"), stored)})
}

// WithStoredName makes a RangeVar name the same thing whatever the path is.
func WithStoredName(relation *parse.Node, stored string) *parse.Node {
	return parse.WithField(parse.WithField(relation, parse.ScalarField("relname", stored)), parse.ScalarField("schemaname", PublicSchema))
}
