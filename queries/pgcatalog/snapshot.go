package pgcatalog

import (
	"cmp"
	"fmt"
	"hash/fnv"
	"maps"
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// A Snapshot is a version's catalog as PostgreSQL would hold it. A statement that asks for it builds one.
type Snapshot struct {
	// catalog has the session, and no other wrapper.
	catalog catalog.Reader
	objects map[string]schema.Object
	session catalog.Session
	path    []string
	// temporary is the session's temporary schema, or "".
	temporary   string
	viewColumns func(catalog.Reader, *schema.View) []schema.Column

	relations   []*class
	constraints []*classConstraint
	// byOID holds a *class, a *classConstraint, a *schema.Namespace, a *schema.User, a *schema.UserType or a *schema.DomainCheck.
	byOID    map[int64]any
	byName   map[string]*class
	spaceOID map[string]int64
	// userTypes are in the order of their keys. partOID is for oidOfPart.
	userTypes []*schema.UserType
	partOID   map[string]int64
}

// A class is a row of pg_class.
type class struct {
	oid int64
	// kind is r for a table, v for a view, m for a materialized one, i for an index and S for a sequence.
	kind, stored, space, name, comment string
	columns                            []schema.Column

	table    *schema.Table
	view     *schema.View
	sequence *schema.Sequence
	// These are set only for an index.
	index    schema.Index
	declared schema.IndexDeclaration
	indexed  *class
}

// A classConstraint is a row of pg_constraint.
type classConstraint struct {
	oid int64
	// kind is p, u, f or c.
	kind, name, comment string
	of, index           *class
	columns             []int
	check               string
	key                 schema.ForeignKey
	target              *class
	validity            schema.Validity
}

// The OIDs that PostgreSQL fixes.
const (
	databaseOID                           = 5
	systemOID, publicOID, standardOID     = 11, 2200, 13000
	heapOID                               = 2
	classOID, constraintOID, namespaceOID = 1259, 2606, 2615
	firstUserOID                          = 16384
)

// New reads a catalog. viewColumns binds a view, and gives nil if that fails.
func New(cat catalog.Reader, viewColumns func(catalog.Reader, *schema.View) []schema.Column) *Snapshot {
	inner, session := catalog.Unwrap(cat)
	s := &Snapshot{
		catalog: catalog.InSession(inner, session), temporary: catalog.TemporarySchema(cat), objects: catalog.Objects(inner), session: session, path: catalog.SearchPath(cat), viewColumns: viewColumns,
		byOID: map[int64]any{}, byName: map[string]*class{}, spaceOID: map[string]int64{}, partOID: map[string]int64{},
	}
	for name, oid := range map[string]int64{catalog.SystemSchema: systemOID, catalog.PublicSchema: publicOID, catalog.InformationSchema: standardOID} {
		s.spaceOID[name], s.byOID[oid] = oid, &schema.Namespace{Name: name}
	}
	for _, key := range slices.Sorted(maps.Keys(s.objects)) {
		switch object := s.objects[key]; {
		case object.Namespace != nil && catalog.IsPrivateSchema(cat, object.Namespace.Name), object.Sequence != nil && catalog.IsPrivate(cat, object.Sequence.Name):
		case object.Namespace != nil:
			oid := cmp.Or(s.spaceOID[object.Namespace.Name], s.assignOID(key, object.Namespace))
			s.spaceOID[object.Namespace.Name], s.byOID[oid] = oid, object.Namespace
		case object.Sequence != nil:
			s.add(&class{kind: "S", stored: object.Sequence.Name, sequence: object.Sequence, comment: object.Sequence.Comment})
		case object.Type != nil && key == object.Type.Key():
			s.addUserType(object.Type)
		case object.User != nil:
			s.assignOID(key, object.User)
		}
	}
	if inner != nil {
		s.addRelations()
	}
	return s
}

// assignOID derives an OID from a name, so that it stays the same from one statement to the next.
func (s *Snapshot) assignOID(name string, thing any) int64 {
	hash := fnv.New32a()
	hash.Write([]byte(name))
	oid := firstUserOID + int64(hash.Sum32()>>2)
	for s.byOID[oid] != nil {
		oid++
	}
	s.byOID[oid] = thing
	return oid
}

func (s *Snapshot) add(c *class) *class {
	c.oid = s.assignOID(c.stored, c)
	c.space, c.name = catalog.SplitName(s.catalog, c.stored)
	s.relations, s.byName[c.stored] = append(s.relations, c), c
	return c
}

func (s *Snapshot) addConstraint(name string, c *classConstraint) {
	c.oid, c.comment = s.assignOID(c.of.stored+" "+name, c), c.of.table.Comments[name]
	c.name = strings.TrimPrefix(name, catalog.StoredName(c.of.space, ""))
	s.constraints = append(s.constraints, c)
}

func (s *Snapshot) addRelations() {
	isPrivate := func(name string) bool { return catalog.IsPrivate(s.catalog, name) }
	tables := slices.DeleteFunc(s.catalog.TableNames(), isPrivate)
	for _, name := range tables {
		table := s.catalog.Schema(name)
		owner, indexes := s.add(&class{kind: pick(table.Query == nil, "r", "m"), stored: name, table: table, columns: table.Visible(), comment: table.Comments[""]}), table.AllIndexes()
		if !table.HasHiddenKey() {
			indexes = append([]schema.Index{{Name: table.PrimaryKeyName, Columns: table.PrimaryKey, Unique: true, Constraint: true}}, indexes...)
		}
		for _, index := range indexes {
			c := s.add(&class{kind: "i", stored: index.Name, index: index, indexed: owner, comment: table.Comments[index.Name]})
			c.declared = table.Declaration(index)
			c.columns = c.indexColumns()
			if index.Constraint {
				s.addConstraint(index.Name, &classConstraint{kind: pick(c.isPrimary(), "p", "u"), of: owner, index: c, columns: table.KeyColumns(index)})
			}
		}
	}
	for _, name := range tables {
		owner := s.byName[name]
		for _, key := range owner.table.ForeignKeys {
			target := s.byName[key.Target]
			index := target.table.PrimaryKeyName
			if key.TargetColumns != nil {
				index = target.table.Indexes[target.table.UniqueIndex(key.TargetColumns)].Name
			}
			s.addConstraint(key.Name, &classConstraint{kind: "f", of: owner, index: s.byName[index], columns: key.Columns, key: key, target: target, validity: key.Validity})
		}
		for _, check := range owner.table.Checks {
			c := &classConstraint{kind: "c", of: owner, check: check.SQL, validity: check.Validity}
			if n, err := parse.Expression(check.SQL); err == nil {
				c.columns, _ = catalog.NamedColumns(owner.table, parse.ColumnsNamed(n))
			}
			s.addConstraint(check.Name, c)
		}
	}
	for _, name := range slices.DeleteFunc(s.catalog.ViewNames(), isPrivate) {
		view := s.catalog.View(name)
		s.add(&class{kind: "v", stored: name, view: view, comment: view.Comments[""]})
	}
}

// columnsOf binds a view to learn its types. One that reads the catalog itself sees no view's columns meanwhile.
func (s *Snapshot) columnsOf(c *class) []schema.Column {
	if c.view == nil || c.columns != nil || s.session.IsListingColumns {
		return c.columns
	}
	session := s.session
	session.IsListingColumns = true
	inner, _ := catalog.Unwrap(s.catalog)
	c.columns = s.viewColumns(catalog.InSession(inner, session), c.view)
	return c.columns
}

func (c *class) isPrimary() bool { return c.indexed.table.PrimaryKeyName == c.stored }

func (s *Snapshot) class(oid int64) *class {
	c, _ := s.byOID[oid].(*class)
	return c
}

func (s *Snapshot) isVisible(c *class) bool {
	path := catalog.WithTemporary(s.path, s.temporary)
	i := slices.IndexFunc(path, func(space string) bool { return s.byName[catalog.StoredName(space, c.name)] != nil })
	return i >= 0 && path[i] == c.space
}

func (c *class) qualified() string { return parse.QuoteName(c.space) + "." + parse.QuoteName(c.name) }

// visibleName is a relation's name, with its schema only if the search path would not find it.
func (s *Snapshot) visibleName(c *class) string {
	return pick(s.isVisible(c), parse.QuoteName(c.name), c.qualified())
}

func columnList(table *schema.Table, columns []int) string {
	names := table.Names(columns)
	for i := range names {
		names[i] = parse.QuoteName(names[i])
	}
	return "(" + strings.Join(names, ", ") + ")"
}

// attributeNumbers writes columns by their numbers in pg_attribute, which start at 1.
func attributeNumbers(columns []int, separator string) string {
	texts := make([]string, len(columns))
	for i, c := range columns {
		texts[i] = fmt.Sprint(c + 1)
	}
	return strings.Join(texts, separator)
}

var (
	actionNames   = [...]string{schema.NoAction: "NO ACTION", schema.Restrict: "RESTRICT", schema.Cascade: "CASCADE", schema.SetNull: "SET NULL", schema.SetDefault: "SET DEFAULT"}
	actionLetters = [...]string{schema.NoAction: "a", schema.Restrict: "r", schema.Cascade: "c", schema.SetNull: "n", schema.SetDefault: "d"}
)

func (s *Snapshot) definition(c *classConstraint) string {
	switch c.kind {
	case "c":
		return "CHECK (" + c.check + ")" + c.validity.SQL()
	case "p", "u":
		return pick(c.kind == "p", "PRIMARY KEY ", "UNIQUE ") + pick(c.index.index.TakesNullsAsEqual(), "NULLS NOT DISTINCT ", "") + columnList(c.of.table, c.columns)
	}
	return "FOREIGN KEY " + columnList(c.of.table, c.columns) + " REFERENCES " + s.visibleName(c.target) + columnList(c.target.table, c.key.Referred(c.target.table)) +
		pick(c.key.OnUpdate == schema.NoAction, "", " ON UPDATE "+actionNames[c.key.OnUpdate]) +
		pick(c.key.OnDelete == schema.NoAction, "", " ON DELETE "+actionNames[c.key.OnDelete]) + c.key.Timing.SQL() + c.validity.SQL()
}

// defaultSQL is a column's default as PostgreSQL shows it. An identity column shows none, and a generated one its expression.
func (s *Snapshot) defaultSQL(c schema.Column) string {
	if q := s.byName[c.Sequence]; q != nil && c.Default == catalog.NextvalDefault(s.catalog, c.Sequence) {
		return pick(c.Identity == schema.NoIdentity, "nextval("+parse.QuoteLiteral(s.visibleName(q))+"::regclass)", "")
	}
	return cmp.Or(c.Generated, pick(c.InheritsDefault, "", c.Default))
}
