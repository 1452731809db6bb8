package bind

import (
	"cmp"
	"slices"
	"strings"

	"rpkdb/internal/sqlerr"
)

// A namer rewrites a write or a definition so that whatever it names, outside its queries, has its stored name.
// The rest of the binder then knows of one schema only.
type namer struct {
	catalog Catalog
	path    []string
	// space is the schema of the statement's own relation, and created its stored name if it is new.
	space, created string
	err            error
}

func withStoredNames(n *node, catalog Catalog) (*node, error) {
	m := &namer{catalog: catalog, path: searchPath(catalog), space: publicSchema}
	switch n.kind {
	case "InsertStmt", "UpdateStmt", "DeleteStmt", "CopyStmt":
		return m.write(n), m.err
	case "CreateStmt", "ViewStmt", "CreateSeqStmt", "CreateTableAsStmt":
		m.create(cmp.Or(n.get("into").get("rel"), firstNode(n, isRelation)))
	case "IndexStmt", "AlterTableStmt", "RenameStmt", "AlterSeqStmt":
		if relation := firstNode(n, isRelation); relation != nil {
			m.space, _ = splitName(catalog, m.find(relation))
		}
	case "TruncateStmt", "VacuumStmt":
	default:
		return n, nil
	}
	if m.err != nil && n.has("missing_ok") {
		return n, nil
	}
	return replaceNodes(n, func(part *node) *node { return m.replace(n, part) }), m.err
}

func isRelation(n *node) bool { return n.has("relname") }

func (m *namer) note(at *node, err error) {
	if m.err == nil {
		m.err = pointAt(at, err)
	}
}

func (m *namer) find(relation *node) string {
	exists := relationExists(m.catalog)
	stored, err := lookUp(m.catalog, relation.str("schemaname"), relation.str("relname"), m.path, func(name string) bool { return name == m.created || exists(name) })
	m.note(relation, err)
	return stored
}

func (m *namer) write(n *node) *node {
	relation := n.get("relation")
	if relation == nil || n.is("CopyStmt") && !n.has("is_from") || !relation.has("schemaname") && slices.Equal(m.path, onlyPublic) {
		return n
	}
	stored := m.find(relation)
	if sqlerr.CodeOf(m.err) == sqlerr.InvalidSchemaName {
		m.err = errNoTable(relation, nil)
	}
	m.space, _ = splitName(m.catalog, stored)
	if conflict := n.get("onConflictClause"); conflict.get("infer").has("conname") {
		infer := conflict.get("infer")
		n = withField(n, withField(conflict, withField(infer, m.within(infer.get("conname")))))
	}
	return withField(n, withStoredName(relation, stored))
}

func (m *namer) create(relation *node) {
	switch m.space = relation.str("schemaname"); {
	case relation.str("relpersistence") == "t" || m.space == "pg_temp":
		m.note(relation, sqlerr.Unsupported("a TEMPORARY table or view"))
	case m.space == "" && len(m.path) == 0:
		m.note(relation, sqlerr.New(sqlerr.InvalidSchemaName, "no schema has been selected to create in"))
	case m.space == "":
		m.space = m.path[0]
	}
	_, err := lookUp(m.catalog, m.space, relation.str("relname"), nil, nil)
	m.note(relation, err)
	m.created = m.within(relation.get("relname")).text
}

// within puts a new name into the statement's schema.
func (m *namer) within(name *node) *node {
	stored := storedName(m.space, name.text)
	if space, _ := splitName(m.catalog, stored); space != m.space {
		m.note(name, sqlerr.Unsupported("the name %q, which starts with a schema's and a dot,", name.text))
	}
	return scalarField(name.field, stored)
}

func (m *namer) replace(statement, n *node) *node {
	switch renamed := statement.str("renameType"); {
	case n.is("SelectStmt"):
		return n
	case isRelation(n) && m.created != "" && n.field != "pktable":
		return withStoredName(n, m.created)
	case isRelation(n):
		return withStoredName(n, m.find(n))
	case n.field == "conname", n.field == "idxname", n.field == "newname" && renamed != "OBJECT_COLUMN", n.field == "subname" && renamed == "OBJECT_TABCONSTRAINT":
		return m.within(n)
	case n.str("subtype") == "AT_DropConstraint":
		return withField(n, m.within(n.get("name")))
	}
	return nil
}

// storedOf resolves a name that is given as its parts.
func storedOf(catalog Catalog, parts []string) (string, error) {
	if len(parts) > 2 {
		return "", sqlerr.Unsupported("%s", constructName("catalogname"))
	}
	return lookUp(catalog, strings.Join(parts[:len(parts)-1], ""), parts[len(parts)-1], searchPath(catalog), relationExists(catalog))
}

// refuse names a statement that rpkdb does not have and, where it is about one thing, that thing.
func refuse(n *node) error {
	what := constructName(n.kind)
	for _, kind := range []string{"objtype", "objectType", "removeType"} {
		if n.has(kind) {
			what = map[string]string{"CommentStmt": "COMMENT ON", "AlterOwnerStmt": "ALTER", "DropStmt": "DROP", "GrantStmt": "GRANT or REVOKE on a"}[n.kind] + " " + constructName(n.str(kind))
		}
	}
	if strings.HasPrefix(what, " ") {
		what = constructName(n.kind)
	}
	name := firstNode(n, func(n *node) bool { return n.field == "trigname" || n.field == "extname" })
	for _, other := range []*node{n.get("funcname"), n.get("object").get("objname"), n.get("object").get("items"), n.get("object")} {
		if name == nil {
			name = other
		}
	}
	if name == nil {
		return sqlerr.Unsupported("%s", what)
	}
	return sqlerr.Unsupported("%s %s", what, name.text+strings.Join(structNode("", asField("parts", name)).names("parts"), "."))
}
