package ddl

import (
	"fmt"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// temporaryUsedBy returns a temporary relation that a query names, or nil.
func temporaryUsedBy(query *parse.Node, cat catalog.Reader) *parse.Node {
	for _, relation := range parse.RelationsNamed(query) {
		if name, err := catalog.Resolve(cat, []string{relation.Str("schemaname"), relation.Str("relname")}); err == nil && catalog.IsTemporary(cat, name) {
			return relation
		}
	}
	return nil
}

// bindCreation binds a statement that makes a relation. If that is the session's first temporary one, it also makes their schema.
func bindCreation(parsed parse.Statement, relation *parse.Node, cat catalog.Reader, params []bind.Param) (Statement, error) {
	var notices []string
	if n := parsed.Tree; n.Is("ViewStmt") && !catalog.CreatesTemporary(relation, cat) && temporaryUsedBy(n.Get("query"), cat) != nil {
		parsed.Tree = parse.WithField(n, parse.WithField(relation, parse.ScalarField("relpersistence", "t")))
		notices = []string{fmt.Sprintf("view %q will be a temporary view", relation.Str("relname"))}
	}
	var added Objects
	if _, session := catalog.Unwrap(cat); catalog.CreatesTemporary(relation, cat) && catalog.TemporarySchema(cat) == "" {
		if session.Temporary == nil {
			return nil, parse.Unsupported(relation, "a TEMPORARY relation outside a session")
		}
		added.set(schema.NamespaceKey+session.Temporary.Name, schema.Object{Namespace: session.Temporary})
	}
	statement, err := bindQualified(parsed, withObjects(cat, added), params)
	if err != nil {
		return nil, err
	}
	switch s := statement.(type) {
	case *CreateTable:
		s.Objects.add(added)
	case *CreateTableAs:
		s.Objects.add(added)
	case *Definition:
		s.Objects.add(added)
		s.Notices = append(s.Notices, notices...)
	}
	return statement, nil
}

var commitActions = map[string]schema.CommitAction{"ONCOMMIT_DELETE_ROWS": schema.DeleteRows, "ONCOMMIT_DROP": schema.DropTable}

// newTable starts the definition of a table, given the grammar's name for its ON COMMIT.
func newTable(cat catalog.Reader, name, onCommit string) (*schema.Table, error) {
	if onCommit != "ONCOMMIT_NOOP" && !catalog.IsTemporary(cat, name) {
		return nil, sqlerr.New(sqlerr.InvalidTableDefinition, "ON COMMIT can only be used on temporary tables")
	}
	return &schema.Table{Name: name, OnCommit: commitActions[onCommit]}, nil
}

// checkPersistence keeps foreign keys among the permanent tables, or among one session's.
func (t *tableBuilder) checkPersistence() error {
	for _, key := range t.table.ForeignKeys {
		if catalog.IsTemporary(t.catalog, key.Target) != catalog.IsTemporary(t.catalog, t.table.Name) {
			return sqlerr.New(sqlerr.InvalidTableDefinition, "foreign key %q cannot join a temporary table and a permanent one", key.Name)
		}
	}
	if t.table.Foreign != nil && catalog.IsTemporary(t.catalog, t.table.Name) {
		return sqlerr.Unsupported("a temporary foreign table")
	}
	return nil
}

// DropTemporary drops some temporary schemas, and all that is in them.
func DropTemporary(cat catalog.Reader, spaces ...string) (*Definition, error) {
	r := newDropper(&Definition{Tag: "DISCARD TEMP"}, cat)
	r.cascade = true
	err := r.dropSchemas(spaces)
	r.definition.Notices = nil
	return r.definition, err
}

func bindDiscard(cat catalog.Reader) (*Definition, error) {
	if space := catalog.TemporarySchema(cat); space != "" {
		return DropTemporary(cat, space)
	}
	return DropTemporary(cat)
}

// BeforeCommit returns what the ON COMMIT clauses in a temporary schema ask for. hasRows tells whether a table has any.
func BeforeCommit(cat catalog.Reader, space string, hasRows func(table string) bool) (*Definition, error) {
	d := &Definition{}
	tables, _, _ := namesIn(cat, space)
	for _, name := range tables {
		switch cat.Schema(name).OnCommit {
		case schema.DeleteRows:
			d.Truncate = append(d.Truncate, name)
		case schema.DropTable:
			d.DropTables = append(d.DropTables, name)
		}
	}
	if !slices.ContainsFunc(d.Truncate, hasRows) {
		d.Truncate = nil
	}
	r := newDropper(d, cat)
	r.cascade = true
	for _, name := range d.DropTables {
		if err := r.dropDependents(name, ""); err != nil {
			return nil, err
		}
	}
	return d, r.finish()
}
