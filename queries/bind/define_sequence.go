package bind

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// Objects are changes to schemas and sequences, by key. The zero Object removes one.
type Objects map[string]schema.Object

func (o *Objects) set(key string, object schema.Object) {
	if *o == nil {
		*o = Objects{}
	}
	(*o)[key] = object
}

func (o *Objects) setSequence(q *schema.Sequence) {
	o.set(schema.SequenceKey+q.Name, schema.Object{Sequence: q})
}

// objectCatalog is a catalog whose schemas and sequences are given apart from it.
type objectCatalog struct {
	Catalog
	objects Objects
}

func (c objectCatalog) Objects() map[string]schema.Object { return c.objects }

// withObjects returns the catalog as it will be after some changes.
func withObjects(catalog Catalog, changes Objects) Catalog {
	if len(changes) == 0 {
		return catalog
	}
	inner, session := unwrap(catalog)
	objects := Objects{}
	maps.Copy(objects, objectsOf(catalog))
	maps.Copy(objects, changes)
	return InSession(objectCatalog{inner, objects}, session)
}

// restart gives a sequence a new ID, which voids the ranges that nodes hold. Dropping its counter conflicts with any range reserved meanwhile.
func (o *Objects) restart(q schema.Sequence, first int64) {
	o.set(schema.CounterKey+q.ID, schema.Object{})
	q.ID, q.First = q.Lineage()+"."+rand.Text(), first
	o.setSequence(&q)
}

var serialTypes = map[string]types.ID{
	"smallserial": types.SmallInt, "serial2": types.SmallInt, "serial": types.Integer, "serial4": types.Integer, "bigserial": types.BigInt, "serial8": types.BigInt,
}

// configure applies options to a sequence, which is new if it has no Increment. With RESTART it returns the value for that.
func configure(q *schema.Sequence, list []*node) (restart *int64, err error) {
	given, isNew := map[string]*node{}, q.Increment == 0
	for _, option := range list {
		switch name := option.str("defname"); {
		case given[name] != nil:
			return nil, fail(option, sqlerr.SyntaxError, "conflicting or redundant options")
		case !wordSet("as increment minvalue maxvalue start restart cache cycle owned_by sequence_name")[name]:
			return nil, unsupported(option, "the option %s of a sequence", name)
		default:
			given[name] = option
		}
	}
	number := func(name string, unsaid, usual int64) int64 {
		arg := given[name].get("arg")
		if arg == nil {
			return pick(given[name] == nil && !isNew, unsaid, usual)
		}
		value, fault := types.Parse(bigintType, cmp.Or(arg.str("fval"), strconv.Itoa(arg.int("ival"))))
		err = cmp.Or(err, pointAt(given[name], fault))
		return value.Int
	}
	oldLow, oldHigh := q.Type.Limits()
	if as := given["as"]; as != nil {
		if q.Type, err = namedType(as.get("arg")); err != nil {
			return nil, err
		}
	}
	low, high := q.Type.Limits()
	q.Increment = number("increment", q.Increment, 1)
	q.Min = number("minvalue", pick(q.Min == oldLow, low, q.Min), pick(q.Increment > 0, 1, low))
	q.Max = number("maxvalue", pick(q.Max == oldHigh, high, q.Max), pick(q.Increment > 0, high, -1))
	q.Start = number("start", q.Start, pick(q.Increment > 0, q.Min, q.Max))
	first := number("restart", q.Start, q.Start)
	if given["cycle"] != nil {
		q.Cycle = optionValue(given["cycle"].get("arg")) == "true"
	}
	switch {
	case err != nil:
		return nil, err
	case !q.Type.IsInteger():
		return nil, sqlerr.New(sqlerr.InvalidParameterValue, "a sequence or an identity must be smallint, integer or bigint")
	case q.Increment == 0:
		return nil, sqlerr.New(sqlerr.InvalidParameterValue, "INCREMENT must not be zero")
	case q.Min >= q.Max || q.Min < low || q.Max > high:
		return nil, sqlerr.New(sqlerr.InvalidParameterValue, "MINVALUE (%d) must be less than MAXVALUE (%d), and both must fit %s", q.Min, q.Max, q.Type)
	case min(q.Start, first) < q.Min || max(q.Start, first) > q.Max:
		return nil, sqlerr.New(sqlerr.InvalidParameterValue, "START and RESTART must lie from MINVALUE (%d) to MAXVALUE (%d)", q.Min, q.Max)
	case isNew:
		q.ID, q.First = rand.Text(), first
	case given["restart"] != nil:
		return &first, nil
	}
	return nil, nil
}

func optionNamed(options []*node, name string) *node {
	if i := slices.IndexFunc(options, func(n *node) bool { return n.str("defname") == name }); i >= 0 {
		return options[i]
	}
	return nil
}

// ownSequence makes a column serial or, with the constraint that says so, an identity.
func (t *tableBuilder) ownSequence(column *schema.Column, identity *node) (err error) {
	if column.Default != "" || column.Sequence != "" {
		return sqlerr.New(sqlerr.SyntaxError, "column %q has a default or a sequence already", column.Name)
	}
	taken := func(name string) bool {
		return t.holderOf(name) != "" || t.objects[schema.SequenceKey+name].Sequence != nil
	}
	q, options := &schema.Sequence{Name: defaultName(t.table.Name, []string{column.Name}, "seq", taken), Type: column.Type}, identity.list("options")
	if named := optionNamed(options, "sequence_name"); named != nil {
		parts := named.get("arg").names("items")
		space, _ := splitName(t.catalog, t.table.Name)
		if q.Name = storedName(space, parts[len(parts)-1]); taken(q.Name) {
			return errTaken("relation", q.Name)
		}
	}
	if _, err = configure(q, options); identity != nil {
		column.Identity = pick(identity.str("generated_when") == "a", schema.Always, schema.ByDefault)
	}
	column.Sequence, column.Default, column.NotNull = q.Name, drawFrom(t.catalog, q.Name), true
	t.objects.setSequence(q)
	return err
}

func bindSequence(n *node, catalog Catalog) (*Definition, error) {
	d, name, options := &Definition{Tag: "ALTER SEQUENCE"}, n.get("sequence").str("relname"), n.list("options")
	q, old := schema.Sequence{Name: name, Type: bigintType}, sequenceNamed(catalog, name)
	switch {
	case n.is("CreateSeqStmt"):
		d.Tag = "CREATE SEQUENCE"
		if _, skip, err := newRelation(n.get("sequence"), n.has("if_not_exists"), catalog); skip || err != nil {
			d.Notices = []string{fmt.Sprintf("relation %q already exists, skipping", name)}
			return d, err
		}
	case old != nil:
		q = *old
	case n.has("missing_ok"):
		d.Notices = []string{fmt.Sprintf("sequence %q does not exist, skipping", name)}
		return d, nil
	default:
		return nil, fail(n, sqlerr.UndefinedTable, "sequence %q does not exist", name)
	}
	restart, err := configure(&q, options)
	switch {
	case err != nil:
		return nil, err
	case old == nil:
		d.Objects.setSequence(&q)
	case restart != nil:
		d.Objects.restart(q, *restart)
	case q != *old:
		counter := q.CounterIn(objectsOf(catalog))
		if counter.Last < q.Min || counter.Last > q.Max {
			return nil, sqlerr.New(sqlerr.InvalidParameterValue, "sequence %q has come to %d, which is outside its new bounds", name, counter.Last)
		}
		first, _, err := q.Advance(&counter, 1)
		if err != nil {
			return nil, err
		}
		d.Objects.restart(q, first)
	}
	if owner := optionNamed(options, "owned_by"); owner != nil {
		err = d.setOwner(catalog, name, owner.get("arg").names("items"))
	}
	return d, err
}

// setOwner takes the parts of a column's name, or the one word NONE.
func (d *Definition) setOwner(catalog Catalog, sequence string, parts []string) error {
	r := newDropper(d, catalog)
	for _, name := range catalog.TableNames() {
		for c, column := range catalog.Schema(name).Columns {
			if column.Sequence == sequence && column.Identity != schema.NoIdentity {
				return sqlerr.Unsupported("changing the owner of an identity's sequence")
			} else if column.Sequence == sequence {
				r.other(name).Columns[c].Sequence = ""
			}
		}
	}
	if len(parts) == 1 {
		return r.finish()
	}
	name, err := storedOf(catalog, parts[:len(parts)-1])
	if err == nil && catalog.Schema(name) == nil {
		err = sqlerr.New(sqlerr.UndefinedTable, "table %q does not exist", name)
	}
	if err != nil {
		return err
	}
	c, err := namedColumn(r.other(name), parts[len(parts)-1])
	switch {
	case err != nil:
		return err
	case r.other(name).Columns[c].Sequence != "":
		return sqlerr.Unsupported("a column that owns two sequences")
	}
	r.other(name).Columns[c].Sequence = sequence
	return r.finish()
}

// dropSequence also deals with the defaults that draw from it, but for those of tables that are going.
func (r *dropper) dropSequence(name string) error {
	r.definition.Objects.set(schema.SequenceKey+name, schema.Object{})
	for _, table := range r.catalog.TableNames() {
		if slices.Contains(r.definition.DropTables, table) {
			continue
		}
		for c, column := range r.catalog.Schema(table).Columns {
			if column.Sequence == name && column.Identity != schema.NoIdentity {
				return sqlerr.New(sqlerr.DependentObjectsStillExist, "cannot drop sequence %q because column %q of table %q requires it", name, column.Name, table)
			} else if column.Sequence == name {
				r.other(table).Columns[c].Sequence = ""
			}
		}
		if err := r.dropDefaults(r.catalog.Schema(table), name, func() *schema.Table { return r.other(table) }); err != nil {
			return err
		}
	}
	return nil
}

// dropDefaults drops those of a table that use a sequence. change returns the copy of the table that may be changed.
func (r *dropper) dropDefaults(table *schema.Table, sequence string, change func() *schema.Table) error {
	for c, column := range table.Columns {
		if namesSequence(r.catalog, column.Default, sequence) {
			if err := r.follow(fmt.Sprintf("the default of column %q of table %q", column.Name, table.Name), fmt.Sprintf("sequence %q", sequence)); err != nil {
				return err
			}
			change().Columns[c].Default = ""
		}
	}
	return nil
}

// disown drops the sequence of a column that stays no longer, or is an identity no longer.
func (a alteration) disown(column *schema.Column) error {
	name := column.Sequence
	if name == "" {
		return nil
	}
	column.Sequence, column.Default, column.Identity = "", "", schema.NoIdentity
	a.objects.set(schema.SequenceKey+name, schema.Object{})
	for _, other := range a.dropper.catalog.TableNames() {
		table, change := a.table, func() *schema.Table { return a.table }
		if other != table.Name {
			table, change = a.dropper.catalog.Schema(other), func() *schema.Table { return a.other(other) }
		}
		if err := a.dropDefaults(table, name, change); err != nil {
			return err
		}
	}
	return nil
}

// plainDraw returns drawFrom for a default that is nothing but a call of nextval, and else "".
func plainDraw(catalog Catalog, value *node) string {
	if name, _ := builtinName(value.list("funcname")); name != "nextval" || len(value.list("args")) != 1 {
		return ""
	}
	parts, err := splitIdentifiers(withoutRegclass(value.list("args")[0]).get("sval").str("sval"), '.')
	if err != nil {
		return ""
	}
	stored, _ := storedOf(catalog, parts)
	return drawFrom(catalog, stored)
}

func errAlways(column *schema.Column) error {
	return sqlerr.New(sqlerr.GeneratedAlways, "column %q is GENERATED ALWAYS AS IDENTITY; give it DEFAULT, or insert with OVERRIDING SYSTEM VALUE", column.Name)
}

// checkIdentities refuses an INSERT that gives a value to a column that is GENERATED ALWAYS.
func (b *insertBinder) checkIdentities(n *node, insert *Insert) error {
	if n.str("override") == "OVERRIDING_USER_VALUE" {
		return sqlerr.Unsupported("OVERRIDING USER VALUE")
	}
	for i, c := range b.columns {
		column := &b.table.Columns[c]
		if column.Identity != schema.Always || n.str("override") == "OVERRIDING_SYSTEM_VALUE" {
			continue
		}
		for _, row := range n.get("selectStmt").list("valuesLists") {
			if items := row.list("items"); i < len(items) && !items[i].is("SetToDefault") {
				return pointAt(items[i], errAlways(column))
			}
		}
		if !isPlainValues(n.get("selectStmt")) && slices.ContainsFunc(insert.Queries, func(q InsertQuery) bool { return q.Values[c] != b.defaults[c] }) {
			return errAlways(column)
		}
	}
	return nil
}
