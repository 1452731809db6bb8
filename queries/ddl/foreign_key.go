package ddl

import (
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/parse"
)

// actions maps the grammar's letters. The one left out is SET DEFAULT.
var actions = map[string]schema.Action{"a": schema.NoAction, "r": schema.Restrict, "c": schema.Cascade, "n": schema.SetNull}

func (t *tableBuilder) addForeignKey(key constraintClause) error {
	onDelete, deleteKnown := actions[key.Str("fk_del_action")]
	onUpdate, updateKnown := actions[key.Str("fk_upd_action")]
	switch {
	case !deleteKnown || !updateKnown:
		return sqlerr.Unsupported("SET DEFAULT in a foreign key")
	case key.Str("fk_matchtype") != "s" && len(key.columns) > 1: // for one column it is MATCH SIMPLE
		return sqlerr.Unsupported("MATCH FULL")
	}
	target, err := t.target(key.Get("pktable"))
	if err != nil {
		return err
	}
	declared, err := catalog.NamedColumns(t.table, key.columns)
	if err != nil {
		return err
	}
	referred, err := referredColumns(target, key.Names("pk_attrs"))
	if err != nil {
		return err
	}
	if len(declared) != len(referred) {
		return sqlerr.New(sqlerr.InvalidForeignKey, "the foreign key has %d columns, but the key of table %q has %d",
			len(declared), target.Name, len(referred))
	}
	columns := make([]int, len(declared))
	for i, c := range declared {
		if slices.Contains(declared[:i], c) {
			return sqlerr.Unsupported("a foreign key that names column %q twice", key.columns[i])
		}
		if err := checkSameRepresentation(t.table.Columns[c], target.Columns[referred[i]]); err != nil {
			return err
		}
		columns[slices.Index(target.PrimaryKey, referred[i])] = c
	}
	name := key.Str("conname")
	if name == "" {
		name = defaultName(t.table.Name, key.columns, "fkey", t.constraintTaken)
	}
	t.table.ForeignKeys = append(t.table.ForeignKeys,
		schema.ForeignKey{Name: name, Columns: columns, Target: target.Name, OnDelete: onDelete, OnUpdate: onUpdate})
	return nil
}

func (t *tableBuilder) target(n *parse.Node) (*schema.Table, error) {
	space := n.Str("schemaname")
	if n.Str("relname") == t.table.Name && (space == "" || space == "public") && !n.Has("catalogname") {
		return t.table, nil
	}
	return catalog.BaseTable(n, t.catalog)
}

// referredColumns returns the target's primary key, in the order of names if there are any.
func referredColumns(target *schema.Table, names []string) ([]int, error) {
	if len(names) == 0 {
		if target.PrimaryKey == nil || target.HasHiddenKey() {
			return nil, sqlerr.New(sqlerr.UndefinedObject, "there is no primary key for referenced table %q", target.Name)
		}
		return target.PrimaryKey, nil
	}
	columns, err := catalog.NamedColumns(target, names)
	if err != nil {
		return nil, err
	}
	if catalog.SameColumns(columns, target.PrimaryKey) {
		return columns, nil
	}
	if slices.ContainsFunc(target.Indexes, func(index schema.Index) bool { return index.Unique && catalog.SameColumns(columns, index.Columns) }) {
		return nil, sqlerr.Unsupported("a foreign key to columns other than the primary key")
	}
	return nil, sqlerr.New(sqlerr.InvalidForeignKey, "(%s) is not the primary key of referenced table %q",
		words.Shorten(strings.Join(names, ", "), bind.MaxNameBytes), target.Name)
}

// checkSameRepresentation makes sure that equal values of the two columns have equal representations.
func checkSameRepresentation(reference, target schema.Column) error {
	from, to := reference.Type, target.Type
	isExact := func(t types.Type) bool { return t.IsInteger() || t.ID == types.Numeric && t.Size > 0 }
	switch {
	case from.IsText() && to.IsText(), from.IsInteger() && to.IsInteger(), from.IsFloat() && to.IsFloat(), from.ID == to.ID && from.ID != types.Numeric:
		return nil
	case isExact(from) && isExact(to) && to.ID == types.Numeric && from.Kind() == to.Kind() && from.Scale == to.Scale:
		return nil
	case expr.IsMoment(from) && expr.IsMoment(to), from.ID == to.ID, expr.ConvertsImplicitly(from, to):
		return sqlerr.Unsupported("a foreign key from %q of type %s to %q of type %s", reference.Name, from, target.Name, to)
	}
	return sqlerr.New(sqlerr.DatatypeMismatch, "key columns %q and %q are of incompatible types: %s and %s", reference.Name, target.Name, from, to)
}
