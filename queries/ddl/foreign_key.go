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

// actions maps the grammar's letters.
var actions = map[string]schema.Action{"a": schema.NoAction, "r": schema.Restrict, "c": schema.Cascade, "n": schema.SetNull, "d": schema.SetDefault}

func (t *tableBuilder) addForeignKey(key constraintClause) error {
	if key.Str("fk_matchtype") != "s" && len(key.columns) > 1 { // for one column it is MATCH SIMPLE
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
	referred, unique, err := referredColumns(target, key.Names("pk_attrs"))
	if err != nil {
		return err
	}
	if len(declared) != len(referred) {
		return sqlerr.New(sqlerr.InvalidForeignKey, "the foreign key has %d columns, but the key of table %q has %d",
			len(declared), target.Name, len(referred))
	}
	made := schema.ForeignKey{
		Name: key.Str("conname"), Columns: make([]int, len(declared)), Target: target.Name, TargetColumns: unique,
		OnDelete: actions[key.Str("fk_del_action")], OnUpdate: actions[key.Str("fk_upd_action")], Validity: t.validityOf(key.Node), Timing: key.timing(),
	}
	for i, c := range declared {
		if slices.Contains(declared[:i], c) {
			return sqlerr.Unsupported("a foreign key that names column %q twice", key.columns[i])
		}
		made.Columns[slices.Index(made.Referred(target), referred[i])] = c
	}
	if made.Name == "" {
		made.Name = defaultName(t.table.Name, key.columns, "fkey", t.constraintTaken)
	}
	t.table.ForeignKeys = append(t.table.ForeignKeys, made)
	return checkKeyTypes(t.table, made, target)
}

func (t *tableBuilder) target(n *parse.Node) (*schema.Table, error) {
	space := n.Str("schemaname")
	if n.Str("relname") == t.table.Name && (space == "" || space == "public") && !n.Has("catalogname") {
		return t.table, nil
	}
	return catalog.BaseTable(n, t.catalog)
}

// referredColumns returns the columns that names stand for, or with none the target's primary key.
// If they are not that key, unique has them in the order of their index.
func referredColumns(target *schema.Table, names []string) (columns, unique []int, err error) {
	if len(names) == 0 {
		if target.PrimaryKey == nil || target.HasHiddenKey() {
			return nil, nil, sqlerr.New(sqlerr.UndefinedObject, "there is no primary key for referenced table %q", target.Name)
		}
		return target.PrimaryKey, nil, nil
	}
	if columns, err = catalog.NamedColumns(target, names); err != nil || catalog.SameColumns(columns, target.PrimaryKey) {
		return columns, nil, err
	}
	for _, index := range target.Indexes {
		switch {
		case !index.Unique || !catalog.SameColumns(columns, target.KeyColumns(index)):
		case index.TakesNullsAsEqual():
			err = sqlerr.Unsupported("a foreign key to columns that are UNIQUE NULLS NOT DISTINCT")
		default:
			return columns, target.KeyColumns(index), nil
		}
	}
	if err != nil {
		return nil, nil, err
	}
	return nil, nil, sqlerr.New(sqlerr.InvalidForeignKey, "(%s) is neither the primary key of referenced table %q nor unique there",
		words.Shorten(strings.Join(names, ", "), bind.MaxNameBytes), target.Name)
}

// checkKeyTypes makes sure that each column of a foreign key can be compared with the one that it refers to.
func checkKeyTypes(table *schema.Table, key schema.ForeignKey, target *schema.Table) error {
	for i, c := range key.Referred(target) {
		own, referred := table.Columns[key.Columns[i]], target.Columns[c]
		switch from, to := own.Type, referred.Type; {
		case !mayRefer(from, to):
			return sqlerr.New(sqlerr.DatatypeMismatch, "key columns %q and %q are of incompatible types: %s and %s", own.Name, referred.Name, from, to)
		case !schema.Converts(from, to), expr.HasEqualityKey(to) && to.ID != types.Citext:
			return sqlerr.Unsupported("a foreign key from %q of type %s to %q of type %s", own.Name, from, referred.Name, to)
		}
	}
	return nil
}

// mayRefer tells whether PostgreSQL allows a key between columns of two types.
func mayRefer(from, to types.Type) bool {
	switch {
	case from.Enum != to.Enum, from.Of != to.Of:
		return false
	case from.ID == to.ID, to.ID == types.Citext:
		return from.ID == to.ID
	}
	return from.IsText() && to.IsText() || from.IsInteger() && to.IsInteger() || from.IsFloat() && to.IsFloat() ||
		expr.IsMoment(from) && expr.IsMoment(to) || expr.ConvertsImplicitly(from, to)
}
