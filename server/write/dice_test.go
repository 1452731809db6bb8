package write_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/server/write"
)

// forbidden is the value that a table's check, if it has one, keeps out of its column v.
const forbidden = 13

var (
	bigint   = types.Type{ID: types.BigInt}
	text     = types.Type{ID: types.Text}
	cents    = types.Type{ID: types.Numeric, Size: 18, Scale: 2}
	keyTypes = []types.Type{bigint, bigint, bigint, text, {ID: types.Numeric}}
)

// dice make up schemas and statements. size is about the most rows of one statement.
type dice struct {
	*rand.Rand
	size, names int
}

func (d *dice) chance(percent int) bool { return d.IntN(100) < percent }

func (d *dice) name(prefix string) string {
	d.names++
	return fmt.Sprint(prefix, d.names)
}

func oneOf[T any](d *dice, all []T) T { return all[d.IntN(len(all))] }

func (d *dice) value(t types.Type, spread int) types.Value {
	switch n := int64(d.IntN(spread)); t.Kind() {
	case types.KindInt:
		return types.Value{Int: n - 3}
	case types.KindText:
		return types.Value{Text: fmt.Sprint("t", n)}
	default:
		return types.Value{Dec: types.NewDecimal(n, 1)}
	}
}

func (d *dice) action(maySetNull bool) schema.Action {
	if action := oneOf(d, []schema.Action{schema.NoAction, schema.Restrict, schema.Cascade, schema.Cascade, schema.SetNull}); maySetNull || action != schema.SetNull {
		return action
	}
	return schema.Cascade
}

func (d *dice) addColumn(def *schema.Table, t types.Type, notNull bool) int {
	def.Columns = append(def.Columns, schema.Column{Name: d.name("c"), Type: t, NotNull: notNull})
	return len(def.Columns) - 1
}

func (d *dice) enforcement() (schema.Validity, schema.Timing) {
	return oneOf(d, []schema.Validity{schema.Valid, schema.Valid, schema.NotValid, schema.NotEnforced}),
		oneOf(d, []schema.Timing{schema.NotDeferrable, schema.NotDeferrable, schema.InitiallyImmediate, schema.InitiallyDeferred})
}

// uniqueColumns are v and w.
var uniqueColumns = []int{0, 1}

func (d *dice) addForeignKey(def, target *schema.Table, leading bool) {
	key := schema.ForeignKey{Name: d.name("fk"), Target: target.Name, OnDelete: d.action(!leading), OnUpdate: d.action(!leading)}
	if key.Validity, key.Timing = d.enforcement(); !leading && target.UniqueIndex(uniqueColumns) >= 0 && d.chance(70) {
		key.TargetColumns = uniqueColumns
	}
	for _, c := range key.Referred(target) {
		of := target.Columns[c].Type
		if of != text && d.chance(20) {
			of = cents
		}
		key.Columns = append(key.Columns, d.addColumn(def, of, leading))
	}
	if def.ForeignKeys = append(def.ForeignKeys, key); leading {
		def.PrimaryKey = slices.Clone(key.Columns)
	}
}

// table starts with the columns v and w, which queries read.
func (d *dice) table(m model) schema.Table {
	def := schema.Table{Name: d.name("t"), Columns: []schema.Column{{Name: "v", Type: bigint}, {Name: "w", Type: text}}, PrimaryKeyName: d.name("pk")}
	if len(m) > 0 && d.chance(50) {
		d.addForeignKey(&def, &m[oneOf(d, m.names())].def, true)
	}
	for range 1 + d.IntN(5)/4 {
		def.PrimaryKey = append(def.PrimaryKey, d.addColumn(&def, oneOf(d, keyTypes), true))
	}
	for range min(len(m), d.IntN(3)) {
		d.addForeignKey(&def, &m[oneOf(d, m.names())].def, false)
	}
	if d.chance(30) {
		def.Checks = []schema.Check{{Name: d.name("check"), SQL: fmt.Sprint("v <> ", forbidden)}}
	}
	if d.chance(50) {
		def.Indexes = []schema.Index{d.index(&def)}
	}
	if d.chance(25) {
		d.addForeignKey(&def, &def, false)
	}
	return def
}

func (d *dice) index(def *schema.Table) schema.Index {
	if d.chance(60) {
		return schema.Index{Name: d.name("unique"), Columns: uniqueColumns, Unique: true}
	}
	return schema.Index{Name: d.name("index"), Columns: d.Perm(len(def.Columns))[:1+d.IntN(2)]}
}

// A filler makes up values for one statement. Unless it is careless, they pass the constraints.
type filler struct {
	*dice
	model    model
	table    *modelTable
	careless bool
	words    int
	targets  map[string][]string
	// orphans are those that name rows of the table.
	orphans []keyedRow
}

func (d *dice) filler(m model, table string) *filler {
	f := &filler{d, m, m[table], d.chance(15), oneOf(d, []int{3, 3, 40, 1000}), map[string][]string{}, nil}
	for id, o := range m.orphans() {
		if o.Target == table {
			f.orphans = append(f.orphans, id)
		}
	}
	slices.SortFunc(f.orphans, func(a, b keyedRow) int {
		return cmp.Or(cmp.Compare(a.foreignKey, b.foreignKey), cmp.Compare(a.key, b.key))
	})
	for _, key := range f.table.def.ForeignKeys {
		f.targets[key.Target] = m[key.Target].keys()
	}
	return f
}

func (f *filler) fill(r row, columns []int) row {
	def := &f.table.def
	for _, c := range columns {
		switch column := def.Columns[c]; {
		case !column.NotNull && f.chance(10), f.careless && f.chance(1):
			r[c] = types.Value{Null: true}
		case c == 0:
			if r[c] = f.value(bigint, 100*f.size); r[c].Int == forbidden && !f.careless {
				r[c].Int++
			} else if f.careless {
				r[c].Int %= forbidden + 1
			}
		case c == 1:
			r[c] = f.value(text, f.words)
		default:
			r[c] = f.value(column.Type, 20*f.size)
		}
	}
	for _, key := range def.ForeignKeys {
		if !slices.Contains(columns, key.Columns[0]) || (f.careless || key.Validity == schema.NotEnforced) && f.chance(10) {
			continue
		}
		target, candidates := f.model[key.Target], f.targets[key.Target]
		if len(candidates) == 0 || f.chance(10) && !def.Columns[key.Columns[0]].NotNull {
			r[oneOf(f.dice, key.Columns)] = types.Value{Null: true}
			continue
		}
		// Early targets get long lists.
		f.model.refer(f.table, r, key, target.rows[candidates[f.IntN(1+f.IntN(len(candidates)))]])
	}
	if len(f.orphans) > 0 && f.chance(50) {
		f.adopt(r, columns)
	}
	return r
}

// adopt gives some columns of r the values that an orphan names, as far as their types can hold them.
func (f *filler) adopt(r row, columns []int) {
	at := f.IntN(len(f.orphans))
	id := f.orphans[at]
	f.orphans = slices.Delete(f.orphans, at, at+1)
	def := &f.model[id.table].def
	key := def.ForeignKeys[slices.IndexFunc(def.ForeignKeys, func(key schema.ForeignKey) bool { return key.Name == id.foreignKey })]
	for i, c := range key.Referred(&f.table.def) {
		value := schema.ConvertKey(def.Columns[key.Columns[i]].Type, f.table.def.Columns[c].Type, f.model[id.table].rows[id.key][key.Columns[i]])
		if !value.Null && slices.Contains(columns, c) {
			r[c] = value
		}
	}
}

func (d *dice) effect(m model) effect {
	e := effect{table: oneOf(d, m.names()), changed: map[string]row{}}
	t, f, count := m[e.table], d.filler(m, e.table), 1+d.IntN(1+d.IntN(d.size))
	taken := map[string]bool{}
	isFree := func(r row) bool {
		key := t.primaryKey(r)
		free := f.careless || !taken[key] && t.rows[key] == nil
		taken[key] = true
		return free
	}
	if len(t.rows) == 0 || d.chance(45) {
		for range count {
			if r := f.fill(make(row, len(t.def.Columns)), t.def.AllColumns()); isFree(r) {
				e.added = append(e.added, r)
			}
		}
		return e
	}
	all, shifts := t.keys(), false
	from := d.IntN(len(all))
	chosen := all[from:min(len(all), from+count)]
	switch kind := d.IntN(10); {
	case kind < 3:
	case kind < 5:
		e.columns = [][]int{{0}, {1}, {1, 0}}[d.IntN(3)]
	case kind < 8 && len(t.def.ForeignKeys) > 0:
		e.columns = oneOf(d, t.def.ForeignKeys).Columns
	default:
		e.columns, shifts = t.def.PrimaryKey[len(t.def.PrimaryKey)-1:], d.chance(40)
	}
	for i, key := range chosen {
		switch r := slices.Clone(t.rows[key]); {
		case e.columns == nil:
			e.changed[key] = nil
		case shifts:
			// Keys pass through each other.
			r[e.columns[0]] = t.rows[chosen[(i+1)%len(chosen)]][e.columns[0]]
			e.changed[key] = r
		case t.primaryKey(f.fill(r, e.columns)) == key || isFree(r):
			e.changed[key] = r
		}
	}
	return e
}

func vectors(def *schema.Table, columns []int, rows []row) []*types.Vector {
	all := make([]*types.Vector, len(columns))
	for i, c := range columns {
		all[i] = &types.Vector{Kind: def.Columns[c].Type.Kind()}
		for _, r := range rows {
			all[i].Append(r[c])
		}
	}
	return all
}

// run makes the statement on the real database, whose model is m.
func (e effect) run(m model, s *write.Statement) (err error) {
	t := m[e.table]
	var old, changed []row
	for _, key := range t.keys() {
		if r, ok := e.changed[key]; ok {
			old, changed = append(old, t.rows[key]), append(changed, r)
		}
	}
	var count int
	key := vectors(&t.def, t.def.PrimaryKey, old)
	switch {
	case len(old) == 0:
		return s.Insert(e.table, vectors(&t.def, t.def.AllColumns(), e.added))
	case e.columns == nil:
		count, err = s.Delete(e.table, key)
	default:
		count, err = s.Update(e.table, key, e.columns, vectors(&t.def, e.columns, changed))
	}
	if err == nil && count != len(old) {
		err = fmt.Errorf("%d rows were counted, not %d", count, len(old))
	}
	return err
}

func (m model) refersToUnique(table string) bool {
	return slices.ContainsFunc(m.names(), func(name string) bool {
		return slices.ContainsFunc(m[name].def.ForeignKeys, func(key schema.ForeignKey) bool { return key.Target == table && key.TargetColumns != nil })
	})
}

// alteration makes up a change of a table's definition, and returns the table that it gives.
func (d *dice) alteration(m model, stored *schema.Table) (write.Alteration, *modelTable) {
	def := *stored
	def.Columns, def.ForeignKeys, def.Indexes = slices.Clone(def.Columns), slices.Clone(def.ForeignKeys), slices.Clone(def.Indexes)
	switch kind := d.IntN(10); {
	case kind == 0:
		def.Indexes = append(def.Indexes, d.index(&def))
	case kind == 1 && len(def.Indexes) > 0 && (!def.Indexes[0].Unique || !m.refersToUnique(def.Name)):
		def.Indexes = def.Indexes[1:]
	case kind == 2 && len(def.ForeignKeys) > 0:
		at := d.IntN(len(def.ForeignKeys))
		def.ForeignKeys = slices.Delete(def.ForeignKeys, at, at+1)
	case kind >= 7 && len(def.ForeignKeys) > 0:
		key := &def.ForeignKeys[d.IntN(len(def.ForeignKeys))]
		key.Validity, key.Timing = d.enforcement()
	case kind == 3:
		d.addForeignKey(&def, &m[oneOf(d, m.names())].def, false)
	case kind == 4 && len(def.ForeignKeys) > 1:
		// The keys are all built again, and a leading one cuts the table anew.
		slices.Reverse(def.ForeignKeys)
	case kind == 5:
		def.Columns[1].NotNull = !def.Columns[1].NotNull
	default:
		d.addColumn(&def, oneOf(d, keyTypes), false)
	}
	a := write.Alteration{Table: def.Name, New: def, From: stored.AllColumns(), Fill: make([]types.Value, len(stored.Columns))}
	for _, added := range def.Columns[len(stored.Columns):] {
		fill := types.Value{Null: true}
		if d.chance(50) {
			fill = d.value(added.Type, 5)
		}
		a.From, a.Fill = append(a.From, -1), append(a.Fill, fill)
	}
	t := &modelTable{def: def, rows: map[string]row{}}
	for key, r := range m[def.Name].rows {
		t.rows[key] = slices.Concat(r, a.Fill[len(r):])
	}
	return a, t
}
