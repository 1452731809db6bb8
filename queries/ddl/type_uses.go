package ddl

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// Stored SQL names each of the user's types with its schema, so what a definition uses can be read from its text.

// typeUses gathers the types that some definitions use, directly or through domains.
type typeUses struct {
	catalog catalog.Reader
	all     schema.UserTypes
	found   schema.UserTypes
}

func newTypeUses(cat catalog.Reader) *typeUses {
	return &typeUses{cat, catalog.UserTypes(cat), schema.UserTypes{}}
}

func (s *typeUses) has(u *schema.UserType) bool { return s.found[u.Key()].Type != nil }

func (s *typeUses) add(u *schema.UserType) {
	if u != nil && !s.has(u) {
		s.found[u.Key()] = schema.Object{Type: u}
		s.addPartsOf(u)
	}
}

func (s *typeUses) addPartsOf(u *schema.UserType) {
	if u.Kind == schema.DomainKind {
		s.addType(u.Type, u.Base)
		s.addExpression(u.Default)
		for _, check := range u.Checks {
			s.addExpression(check.SQL)
		}
	}
}

func (s *typeUses) addType(t types.Type, domain int32) {
	u, _ := s.all.DomainOf(domain)
	s.add(u)
	s.add(s.all.WithOID(t.Collation.Info().OID))
	switch t = t.Scalar(); t.ID {
	case types.Enum:
		s.add(s.all.WithOID(t.OID()))
	case types.Citext:
		s.add(s.all[schema.ExtensionKey+catalog.CitextExtension].Type)
	}
}

func (s *typeUses) addTree(tree *parse.Node) {
	for _, mention := range parse.TypeMentions(tree) {
		t, u := catalog.Mentioned(s.catalog, mention)
		s.add(u)
		s.addType(t, 0)
	}
}

func (s *typeUses) addExpression(sql string) {
	if sql == "" {
		return
	}
	if n, err := parse.Expression(sql); err == nil {
		s.addTree(n)
	}
}

func (s *typeUses) addQuery(sql string) {
	if script, err := parse.Cached(sql); err == nil && len(script) > 0 {
		s.addTree(script[0].Tree)
	}
}

// setType gives a column the type of its definition.
func (t *tableBuilder) setType(column *schema.Column, n *parse.Node) (err error) {
	column.Type, err = bind.NewEnvironment(t.catalog, nil).DeclaredType(n.Get("typeName"), n.Get("collClause"))
	column.Domain, column.Type.Domain = column.Type.Domain, 0
	t.inheritDefault(column, column.InheritsDefault)
	return err
}

// firstAfter returns which comes first after a constraint: the next one or a COLLATE clause. Either may be nil.
func firstAfter(constraint, next, collate *parse.Node) *parse.Node {
	return pick(collate != nil && collate.Position > constraint.Position && (next == nil || collate.Position < next.Position), collate, next)
}

// inheritDefault gives a column its domain's default, if it should have it.
func (t *tableBuilder) inheritDefault(column *schema.Column, should bool) {
	if !should {
		return
	}
	column.Default = ""
	if domain := catalog.UserTypes(t.catalog).WithOID(column.Domain); domain != nil && column.Generated == "" {
		column.Default = domain.Default
	}
	column.InheritsDefault = column.Default != ""
}

// eachExpression visits the SQL in the table's definition, with the column that takes its value or nil. visit may change it.
func (t *tableBuilder) eachExpression(visit func(sql *string, of *schema.Column)) {
	each := func(sql *string, of *schema.Column) {
		if *sql != "" {
			visit(sql, of)
		}
	}
	for c := range t.table.Columns {
		each(&t.table.Columns[c].Default, &t.table.Columns[c])
		each(&t.table.Columns[c].Generated, &t.table.Columns[c])
	}
	for i := range t.table.Checks {
		each(&t.table.Checks[i].SQL, nil)
	}
	for i := range t.hidden {
		each(&t.hidden[i].expression, nil)
		each(&t.hidden[i].where, nil)
	}
	for i, index := range t.table.Indexes {
		if index.Declared == nil {
			continue
		}
		d := *index.Declared
		d.Keys, t.table.Indexes[i].Declared = slices.Clone(d.Keys), &d
		for k := range d.Keys {
			each(&d.Keys[k].Expression, nil)
		}
		each(&d.Where, nil)
	}
}

// finishTypes leaves in the table's Types only those that it uses, and derives what its columns have from their domains.
func (t *tableBuilder) finishTypes() error {
	uses, table := newTypeUses(t.catalog), t.table
	table.Types, table.DomainChecks = nil, nil
	for c := range table.Columns {
		column := &table.Columns[c]
		if err := column.Type.Collation.CheckKnown(sqlerr.IndeterminateCollation); err != nil {
			return err
		}
		uses.addType(column.Type, column.Domain)
		t.inheritDefault(column, column.InheritsDefault || column.Default == "")
		if domain, _ := uses.all.DomainOf(column.Domain); domain != nil {
			for _, check := range uses.all.ChecksOf(domain) {
				table.DomainChecks = append(table.DomainChecks, schema.ColumnCheck{Column: c, Domain: domain.Name, DomainCheck: check})
			}
		}
	}
	if table.Query != nil {
		uses.addQuery(table.Query.SQL)
	}
	t.hidden = nil // the table has those that stay
	t.eachExpression(func(sql *string, _ *schema.Column) { uses.addExpression(*sql) })
	if table.Foreign != nil {
		hasCitext := slices.ContainsFunc(table.Columns, func(c schema.Column) bool { return c.Type.Scalar().ID == types.Citext })
		if len(uses.found) > 0 || hasCitext { // other databases share its definition
			return sqlerr.Unsupported("an enum, a domain, citext or a created collation in a foreign table")
		}
		return nil
	}
	// Storing a newly used type again makes this transaction conflict with one that changes it.
	for key, object := range uses.found {
		if t.old.Types[key].Type == nil {
			t.objects.set(key, object)
		}
	}
	if inUse := uses.all[schema.DefaultCollationKey]; inUse.Type != nil {
		uses.found[schema.DefaultCollationKey] = inUse
	}
	if len(uses.found) > 0 {
		table.Types = uses.found
	}
	return nil
}
