package ddl

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/parse"
	"rpkdb/queries/stored"
)

var serialTypes = map[string]types.ID{
	"smallserial": types.SmallInt, "serial2": types.SmallInt, "serial": types.Integer, "serial4": types.Integer, "bigserial": types.BigInt, "serial8": types.BigInt,
}

// configure applies options to a sequence, which is new if it has no Increment. With RESTART it returns the value for that.
func configure(q *schema.Sequence, list []*parse.Node) (restart *int64, err error) {
	given, isNew := map[string]*parse.Node{}, q.Increment == 0
	for _, option := range list {
		switch name := option.Str("defname"); {
		case given[name] != nil:
			return nil, parse.ErrorAt(option, sqlerr.SyntaxError, "conflicting or redundant options")
		case !words.Set("as increment minvalue maxvalue start restart cache cycle owned_by sequence_name")[name]:
			return nil, parse.Unsupported(option, "the option %s of a sequence", name)
		default:
			given[name] = option
		}
	}
	number := func(name string, unsaid, usual int64) int64 {
		arg := given[name].Get("arg")
		if arg == nil {
			return pick(given[name] == nil && !isNew, unsaid, usual)
		}
		value, fault := types.Parse(types.Type{ID: types.BigInt}, cmp.Or(arg.Str("fval"), strconv.Itoa(arg.Int("ival"))))
		err = cmp.Or(err, parse.PointAt(given[name], fault))
		return value.Int
	}
	oldLow, oldHigh := q.Type.Limits()
	if as := given["as"]; as != nil {
		if q.Type, err = bind.NewEnvironment(nil, nil).NamedType(as.Get("arg")); err != nil {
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
		q.Cycle = parse.OptionValue(given["cycle"].Get("arg")) == "true"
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

func optionNamed(options []*parse.Node, name string) *parse.Node {
	if i := slices.IndexFunc(options, func(n *parse.Node) bool { return n.Str("defname") == name }); i >= 0 {
		return options[i]
	}
	return nil
}

// ownSequence makes a column serial or, with the constraint that says so, an identity.
func (t *tableBuilder) ownSequence(column *schema.Column, identity *parse.Node) (err error) {
	if column.Default != "" || column.Sequence != "" {
		return sqlerr.New(sqlerr.SyntaxError, "column %q has a default or a sequence already", column.Name)
	}
	taken := func(name string) bool {
		return t.kindNamed(name) != "" || t.objects[schema.SequenceKey+name].Sequence != nil
	}
	q, options := &schema.Sequence{Name: defaultName(t.table.Name, []string{column.Name}, "seq", taken), Type: column.Type}, identity.List("options")
	if named := optionNamed(options, "sequence_name"); named != nil {
		parts := named.Get("arg").Names("items")
		space, _ := catalog.SplitName(t.catalog, t.table.Name)
		if q.Name = catalog.StoredName(space, parts[len(parts)-1]); taken(q.Name) {
			return errTaken("relation", q.Name)
		}
	}
	if _, err = configure(q, options); identity != nil {
		column.Identity = pick(identity.Str("generated_when") == "a", schema.Always, schema.ByDefault)
	}
	column.Sequence, column.Default, column.NotNull = q.Name, catalog.NextvalDefault(t.catalog, q.Name), true
	t.objects.setSequence(q)
	return err
}

// setIdentity applies ALTER COLUMN's SET GENERATED, RESTART and options of a sequence.
func (t *tableBuilder) setIdentity(column *schema.Column, options []*parse.Node) error {
	if column.Identity == schema.NoIdentity {
		return sqlerr.New(sqlerr.NotInPrerequisiteState, "column %q is not an identity column", column.Name)
	}
	if when := optionNamed(options, "generated"); when != nil {
		column.Identity = pick(when.Get("arg").Int("ival") == 'a', schema.Always, schema.ByDefault)
		options = slices.DeleteFunc(slices.Clone(options), func(option *parse.Node) bool { return option == when })
	}
	cat := withObjects(t.catalog, t.objects)
	return t.objects.alterSequence(cat, *catalog.SequenceNamed(cat, column.Sequence), options)
}

func (o *Objects) alterSequence(cat catalog.Reader, old schema.Sequence, options []*parse.Node) error {
	q := old
	switch restart, err := configure(&q, options); {
	case err != nil:
		return err
	case restart != nil:
		o.restart(q, *restart)
	case q != old:
		return o.reconfigure(cat, q)
	}
	return nil
}

func bindSequence(n *parse.Node, cat catalog.Reader) (*Definition, error) {
	d, name, options := &Definition{Tag: "ALTER SEQUENCE"}, n.Get("sequence").Str("relname"), n.List("options")
	q, old := schema.Sequence{Name: name, Type: types.Type{ID: types.BigInt}}, catalog.SequenceNamed(cat, name)
	switch {
	case n.Is("CreateSeqStmt"):
		d.Tag = "CREATE SEQUENCE"
		if _, skip, err := newRelation(n.Get("sequence"), n.Has("if_not_exists"), cat); skip || err != nil {
			d.Notices = []string{fmt.Sprintf("relation %q already exists, skipping", name)}
			return d, err
		}
	case old != nil:
		q = *old
	case n.Has("missing_ok"):
		d.Notices = []string{fmt.Sprintf("sequence %q does not exist, skipping", name)}
		return d, nil
	default:
		return nil, parse.ErrorAt(n, sqlerr.UndefinedTable, "sequence %q does not exist", name)
	}
	var err error
	if old != nil {
		err = d.Objects.alterSequence(cat, q, options)
	} else if _, err = configure(&q, options); err == nil {
		d.Objects.setSequence(&q)
	}
	if owner := optionNamed(options, "owned_by"); owner != nil && err == nil {
		err = d.setOwner(cat, name, owner.Get("arg").Names("items"))
	}
	return d, err
}

// setOwner applies OWNED BY. parts is a column's qualified name, or the one word NONE.
func (d *Definition) setOwner(cat catalog.Reader, sequence string, parts []string) error {
	r := newDropper(d, cat)
	for _, name := range cat.TableNames() {
		for c, column := range cat.Schema(name).Columns {
			if column.Sequence == sequence && column.Identity != schema.NoIdentity {
				return sqlerr.Unsupported("changing the owner of an identity's sequence")
			} else if column.Sequence == sequence {
				r.alteredTable(name).Columns[c].Sequence = ""
			}
		}
	}
	if len(parts) == 1 {
		return r.finish()
	}
	name, err := catalog.Resolve(cat, parts[:len(parts)-1])
	if err == nil && cat.Schema(name) == nil {
		err = sqlerr.New(sqlerr.UndefinedTable, "table %q does not exist", name)
	}
	if err != nil {
		return err
	}
	c, err := catalog.NamedColumn(r.alteredTable(name), parts[len(parts)-1])
	switch {
	case err != nil:
		return err
	case r.alteredTable(name).Columns[c].Sequence != "":
		return sqlerr.Unsupported("a column that owns two sequences")
	}
	r.alteredTable(name).Columns[c].Sequence = sequence
	return r.finish()
}

// dropSequence drops a sequence and the defaults that use it, other than those of tables that are being dropped.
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
				r.alteredTable(table).Columns[c].Sequence = ""
			}
		}
		if err := r.dropDefaults(r.catalog.Schema(table), name, func() *schema.Table { return r.alteredTable(table) }); err != nil {
			return err
		}
	}
	return nil
}

// dropDefaults drops a table's defaults that use a sequence. change returns the copy of the table that may be changed.
func (r *dropper) dropDefaults(table *schema.Table, sequence string, change func() *schema.Table) error {
	for c, column := range table.Columns {
		if namesSequence(r.catalog, column.Default, sequence) {
			if err := r.cascadeTo(fmt.Sprintf("the default of column %q of table %q", column.Name, table.Name), fmt.Sprintf("sequence %q", sequence)); err != nil {
				return err
			}
			change().Columns[c].Default = ""
		}
	}
	return nil
}

// dropOwnedSequence drops the sequence of a column that is dropped, or stops being an identity.
func (a alteration) dropOwnedSequence(column *schema.Column) error {
	name := column.Sequence
	if name == "" {
		return nil
	}
	column.Sequence, column.Default, column.Identity = "", "", schema.NoIdentity
	a.objects.set(schema.SequenceKey+name, schema.Object{})
	for _, other := range a.dropper.catalog.TableNames() {
		table, change := a.table, func() *schema.Table { return a.table }
		if other != table.Name {
			table, change = a.dropper.catalog.Schema(other), func() *schema.Table { return a.alteredTable(other) }
		}
		if err := a.dropDefaults(table, name, change); err != nil {
			return err
		}
	}
	return nil
}

// plainNextval returns the stored form of a default that is only a call of nextval, and "" for any other.
func plainNextval(cat catalog.Reader, value *parse.Node) string {
	if name, _ := parse.BuiltinName(value.List("funcname")); name != "nextval" || len(value.List("args")) != 1 {
		return ""
	}
	parts, err := words.SplitIdentifiers(bind.WithoutRegclass(value.List("args")[0]).Get("sval").Str("sval"), '.')
	if err != nil {
		return ""
	}
	stored, _ := catalog.Resolve(cat, parts)
	return catalog.NextvalDefault(cat, stored)
}

// namesSequence tells whether a column's default uses a sequence.
func namesSequence(cat catalog.Reader, sql, sequence string) bool {
	name := catalog.QualifiedName(cat, sequence)
	if !strings.Contains(sql, parse.QuoteLiteral(name)) {
		return false
	}
	n, err := parse.Expression(sql)
	return err == nil && parse.Find(n, func(n *parse.Node) bool { return parse.StringValue(stored.RelationLiteral(n)) == name }) != nil
}
