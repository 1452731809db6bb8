package bind

import (
	"slices"
	"strconv"
	"strings"

	"rpkdb/partition/schema"
	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
)

// actions maps the grammar's letters. The one left out is SET DEFAULT.
var actions = map[string]schema.Action{"a": schema.NoAction, "r": schema.Restrict, "c": schema.Cascade, "n": schema.SetNull}

func (t *tableBuilder) addForeignKey(key keyClause) error {
	onDelete, deleteKnown := actions[key.str("fk_del_action")]
	onUpdate, updateKnown := actions[key.str("fk_upd_action")]
	switch {
	case !deleteKnown || !updateKnown:
		return sqlerr.Unsupported("SET DEFAULT in a foreign key")
	case key.str("fk_matchtype") != "s" && len(key.columns) > 1: // for one column it is MATCH SIMPLE
		return sqlerr.Unsupported("MATCH FULL")
	}
	target, err := t.target(key.get("pktable"))
	if err != nil {
		return err
	}
	declared, err := keyColumns(t.table, key.columns)
	if err != nil {
		return err
	}
	referred, err := referredColumns(target, key.names("pk_attrs"))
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
		if err := checkHeldAlike(t.table.Columns[c], target.Columns[referred[i]]); err != nil {
			return err
		}
		columns[slices.Index(target.PrimaryKey, referred[i])] = c
	}
	name := key.str("conname")
	if name == "" {
		name = t.defaultKeyName(key.columns)
	}
	t.table.ForeignKeys = append(t.table.ForeignKeys,
		schema.ForeignKey{Name: name, Columns: columns, Target: target.Name, OnDelete: onDelete, OnUpdate: onUpdate})
	return nil
}

func (t *tableBuilder) target(n *node) (*schema.Table, error) {
	space := n.str("schemaname")
	if n.str("relname") == t.table.Name && (space == "" || space == "public") && !n.has("catalogname") {
		return t.table, nil
	}
	return findTable(n, t.catalog)
}

// referredColumns returns the target's primary key, in the order of names if there are any.
func referredColumns(target *schema.Table, names []string) ([]int, error) {
	if len(names) == 0 {
		if target.HasHiddenKey() {
			return nil, sqlerr.New(sqlerr.UndefinedObject, "there is no primary key for referenced table %q", target.Name)
		}
		return target.PrimaryKey, nil
	}
	columns, err := keyColumns(target, names)
	if err != nil {
		return nil, err
	}
	if !slices.Equal(slices.Sorted(slices.Values(columns)), slices.Sorted(slices.Values(target.PrimaryKey))) {
		return nil, sqlerr.New(sqlerr.InvalidForeignKey, "(%s) is not the primary key of referenced table %q",
			shorten(strings.Join(names, ", "), maxNameBytes), target.Name)
	}
	return columns, nil
}

// checkHeldAlike makes sure that equal values of the two columns have equal representations.
func checkHeldAlike(reference, target schema.Column) error {
	from, to := reference.Type, target.Type
	isExact := func(t types.Type) bool { return t.IsInteger() || t.ID == types.Numeric && t.Size > 0 }
	switch {
	case from.IsText() && to.IsText(), from.IsInteger() && to.IsInteger(), from.ID == to.ID && from.ID != types.Numeric:
		return nil
	case isExact(from) && isExact(to) && to.ID == types.Numeric && from.Kind() == to.Kind() && from.Scale == to.Scale:
		return nil
	case isMoment(from) && isMoment(to), from.IsNumber() && to.IsNumber() && from.ID <= to.ID:
		return sqlerr.Unsupported("a foreign key from %q of type %s to %q of type %s", reference.Name, from, target.Name, to)
	}
	return sqlerr.New(sqlerr.DatatypeMismatch, "key columns %q and %q are of incompatible types: %s and %s", reference.Name, target.Name, from, to)
}

// defaultKeyName makes table_column_fkey, cut to the length of a name and numbered if it is taken.
func (t *tableBuilder) defaultKeyName(columns []string) string {
	const maxIdentifier = 63
	table, joined := t.table.Name, strings.Join(columns, "_")
	for attempt, suffix := 1, "fkey"; ; attempt++ {
		room := maxIdentifier - len(suffix) - len("__")
		// The longer part gives way first.
		tableBytes := min(len(table), max(room-len(joined), (room+1)/2))
		name := clip(table, tableBytes) + "_" + clip(joined, room-tableBytes) + "_" + suffix
		if !t.constraintNames[name] {
			t.constraintNames[name] = true
			return name
		}
		suffix = "fkey" + strconv.Itoa(attempt)
	}
}
