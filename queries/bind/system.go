package bind

import (
	"cmp"
	"fmt"
	"hash/fnv"
	"maps"
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
)

// A system is a version's catalog as PostgreSQL would hold it. A statement that asks for it builds one.
type system struct {
	catalog Catalog
	objects map[string]schema.Object
	session Session
	path    []string

	relations   []*class
	constraints []*classConstraint
	// byOID holds a *class, a *classConstraint, a *schema.Namespace or a *schema.User.
	byOID    map[int64]any
	byName   map[string]*class
	spaceOID map[string]int64
}

// A class is a row of pg_class.
type class struct {
	oid int64
	// kind is r for a table, v for a view, i for an index and S for a sequence.
	kind, stored, space, name, comment string
	columns                            []schema.Column

	table    *schema.Table
	view     *schema.View
	sequence *schema.Sequence
	// An index has the rest.
	index   schema.Index
	indexed *class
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
}

// The OIDs that PostgreSQL fixes.
const (
	databaseOID                           = 5
	systemOID, publicOID, standardOID     = 11, 2200, 13000
	heapOID, btreeOID                     = 2, 403
	classOID, constraintOID, namespaceOID = 1259, 2606, 2615
	firstUserOID                          = 16384
)

func (env *environment) system() *system {
	if env.built != nil {
		return env.built
	}
	catalog, _ := unwrap(env.catalog)
	s := &system{
		catalog: catalog, objects: objectsOf(catalog), session: env.session, path: searchPath(env.catalog),
		byOID: map[int64]any{}, byName: map[string]*class{}, spaceOID: map[string]int64{},
	}
	for name, oid := range map[string]int64{systemSchema: systemOID, publicSchema: publicOID, standardSchema: standardOID} {
		s.spaceOID[name], s.byOID[oid] = oid, &schema.Namespace{Name: name}
	}
	for _, key := range slices.Sorted(maps.Keys(s.objects)) {
		switch object := s.objects[key]; {
		case object.Namespace != nil:
			oid := cmp.Or(s.spaceOID[object.Namespace.Name], s.number(key, object.Namespace))
			s.spaceOID[object.Namespace.Name], s.byOID[oid] = oid, object.Namespace
		case object.Sequence != nil:
			s.add(&class{kind: "S", stored: object.Sequence.Name, sequence: object.Sequence, comment: object.Sequence.Comment})
		case object.User != nil:
			s.number(key, object.User)
		}
	}
	if catalog != nil {
		s.addRelations()
	}
	env.built = s
	return s
}

// number derives an OID from a name, so that it stays the same from one statement to the next.
func (s *system) number(name string, thing any) int64 {
	hash := fnv.New32a()
	hash.Write([]byte(name))
	oid := firstUserOID + int64(hash.Sum32()>>2)
	for s.byOID[oid] != nil {
		oid++
	}
	s.byOID[oid] = thing
	return oid
}

func (s *system) add(c *class) *class {
	c.oid = s.number(c.stored, c)
	c.space, c.name = splitName(s.catalog, c.stored)
	s.relations, s.byName[c.stored] = append(s.relations, c), c
	return c
}

func (s *system) constrain(name string, c *classConstraint) {
	c.oid, c.comment = s.number(c.of.stored+" "+name, c), c.of.table.Comments[name]
	c.name = strings.TrimPrefix(name, storedName(c.of.space, ""))
	s.constraints = append(s.constraints, c)
}

func (s *system) addRelations() {
	for _, name := range s.catalog.TableNames() {
		table := s.catalog.Schema(name)
		owner, indexes := s.add(&class{kind: "r", stored: name, table: table, columns: table.Visible(), comment: table.Comments[""]}), table.Indexes
		if !table.HasHiddenKey() {
			indexes = append([]schema.Index{{Name: table.PrimaryKeyName, Columns: table.PrimaryKey, Unique: true, Constraint: true}}, indexes...)
		}
		for _, index := range indexes {
			c := s.add(&class{kind: "i", stored: index.Name, index: index, indexed: owner, comment: table.Comments[index.Name]})
			for _, column := range index.Columns {
				c.columns = append(c.columns, schema.Column{Name: table.Columns[column].Name, Type: table.Columns[column].Type})
			}
			if index.Constraint {
				s.constrain(index.Name, &classConstraint{kind: pick(c.isPrimary(), "p", "u"), of: owner, index: c, columns: index.Columns})
			}
		}
	}
	for _, name := range s.catalog.TableNames() {
		owner := s.byName[name]
		for _, key := range owner.table.ForeignKeys {
			target := s.byName[key.Target]
			s.constrain(key.Name, &classConstraint{kind: "f", of: owner, index: s.byName[target.table.PrimaryKeyName], columns: key.Columns, key: key, target: target})
		}
		for _, check := range owner.table.Checks {
			c := &classConstraint{kind: "c", of: owner, check: check.SQL}
			if n, err := parseExpression(check.SQL); err == nil {
				c.columns, _ = keyColumns(owner.table, namedIn(n))
			}
			s.constrain(check.Name, c)
		}
	}
	for _, name := range s.catalog.ViewNames() {
		view := s.catalog.View(name)
		s.add(&class{kind: "v", stored: name, view: view, comment: view.Comments[""]})
	}
}

// columnsOf binds a view to learn its types. One that reads the catalog itself sees no view's columns meanwhile.
func (s *system) columnsOf(c *class) []schema.Column {
	if c.view == nil || c.columns != nil || s.session.inCatalog {
		return c.columns
	}
	session := s.session
	session.inCatalog = true
	if p, err := probeView(InSession(s.catalog, session), c.view); err == nil {
		for _, output := range p.query.Outputs {
			c.columns = append(c.columns, schema.Column{Name: output.Name, Type: output.Type(), Comment: c.view.Comments[output.Name]})
		}
	}
	return c.columns
}

func pick[T any](condition bool, yes, no T) T {
	if condition {
		return yes
	}
	return no
}

func (c *class) isPrimary() bool { return c.indexed.table.PrimaryKeyName == c.stored }

func (s *system) class(oid int64) *class {
	c, _ := s.byOID[oid].(*class)
	return c
}

func (s *system) isVisible(c *class) bool {
	i := slices.IndexFunc(s.path, func(space string) bool { return s.byName[storedName(space, c.name)] != nil })
	return i >= 0 && s.path[i] == c.space
}

func (c *class) qualified() string { return quoteName(c.space) + "." + quoteName(c.name) }

// shown is a name as it must be written in the session.
func (s *system) shown(c *class) string {
	return pick(s.isVisible(c), quoteName(c.name), c.qualified())
}

func columnList(table *schema.Table, columns []int) string {
	names := table.Names(columns)
	for i := range names {
		names[i] = quoteName(names[i])
	}
	return "(" + strings.Join(names, ", ") + ")"
}

// numbers writes columns as PostgreSQL counts them.
func numbers(columns []int, separator string) string {
	texts := make([]string, len(columns))
	for i, c := range columns {
		texts[i] = fmt.Sprint(c + 1)
	}
	return strings.Join(texts, separator)
}

var (
	actionNames   = [...]string{schema.NoAction: "NO ACTION", schema.Restrict: "RESTRICT", schema.Cascade: "CASCADE", schema.SetNull: "SET NULL"}
	actionLetters = [...]string{schema.NoAction: "a", schema.Restrict: "r", schema.Cascade: "c", schema.SetNull: "n"}
)

func (s *system) definition(c *classConstraint) string {
	switch c.kind {
	case "c":
		return "CHECK (" + c.check + ")"
	case "p", "u":
		return pick(c.kind == "p", "PRIMARY KEY ", "UNIQUE ") + columnList(c.of.table, c.columns)
	}
	return "FOREIGN KEY " + columnList(c.of.table, c.columns) + " REFERENCES " + s.shown(c.target) + columnList(c.target.table, c.target.table.PrimaryKey) +
		pick(c.key.OnUpdate == schema.NoAction, "", " ON UPDATE "+actionNames[c.key.OnUpdate]) +
		pick(c.key.OnDelete == schema.NoAction, "", " ON DELETE "+actionNames[c.key.OnDelete])
}

// shownDefault is "" for an identity, whose sequence PostgreSQL does not count as a default.
func (s *system) shownDefault(c schema.Column) string {
	if q := s.byName[c.Sequence]; q != nil && c.Default == drawFrom(s.catalog, c.Sequence) {
		return pick(c.Identity == schema.NoIdentity, "nextval("+QuoteLiteral(s.shown(q))+"::regclass)", "")
	}
	return c.Default
}

// valueOf takes nil, a string, a bool, an integer or a types.Value.
func valueOf(x any) types.Value {
	switch x := x.(type) {
	case types.Value:
		return x
	case string:
		return types.Value{Text: x}
	case bool:
		return types.Value{Int: pick[int64](x, 1, 0)}
	case int:
		return types.Value{Int: int64(x)}
	case int32:
		return types.Value{Int: int64(x)}
	case int64:
		return types.Value{Int: x}
	}
	return types.Value{Null: true}
}

func nullIfEmpty(text string) any { return pick[any](text == "", nil, text) }
