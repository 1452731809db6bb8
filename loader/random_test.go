package loader

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
)

var allTypes = []types.Type{
	{ID: types.Bool}, {ID: types.SmallInt}, {ID: types.Integer}, {ID: types.BigInt}, {ID: types.Double},
	{ID: types.Numeric, Size: 12, Scale: 2}, {ID: types.Numeric, Size: 30, Scale: 4}, {ID: types.Numeric},
	{ID: types.Date}, {ID: types.Timestamp}, {ID: types.Text}, {ID: types.Varchar, Size: 30}, {ID: types.Char, Size: 30},
}

// A model is a random table, with its rows in key order.
type model struct {
	def  schema.Table
	rows [][]types.Value
	csv  bool
}

type generator struct{ *rand.Rand }

func pick[T any](g generator, choices ...T) T { return choices[g.IntN(len(choices))] }

// value returns one of about spread values of a type.
func (g generator) value(t types.Type, spread int64, csv bool) types.Value {
	n := g.Int64N(spread) - spread/2
	low, high := t.Limits()
	switch {
	case t.IsText():
		prefix := pick(g, "", " ", "é", "a long prefix ", `",`)
		if csv && g.IntN(9) == 0 {
			prefix = "|\r\n\n"
		}
		return types.Value{Text: fmt.Sprint(prefix, n%1e9)}
	case t.Kind() == types.KindDec:
		return types.Value{Dec: types.NewDecimal(n, max(t.Scale, int32(n&3)))}
	case t.ID == types.Double:
		return types.Value{Int: types.FromFloat(float64(n) / 7)}
	case spread == math.MaxInt64 && g.IntN(9) == 0:
		return types.Value{Int: pick(g, low, high)}
	}
	return types.Value{Int: min(max(n, low), high)}
}

func (m *model) addColumn(t types.Type, notNull bool) int {
	m.def.Columns = append(m.def.Columns, schema.Column{Name: fmt.Sprint("c", len(m.def.Columns)), Type: t, NotNull: notNull})
	return len(m.def.Columns) - 1
}

func (g generator) addValues(m *model, t types.Type, notNull bool, spread int64) int {
	for i := range m.rows {
		value := g.value(t, spread, m.csv)
		if !notNull && g.IntN(4) == 0 {
			value = types.Value{Null: true}
		}
		m.rows[i] = append(m.rows[i], value)
	}
	return m.addColumn(t, notNull)
}

// addForeignKey adds columns that refer to target. A nullable key may be all NULL, or NULL in one column only.
func (g generator) addForeignKey(m, target *model, notNull bool) []int {
	key := schema.ForeignKey{Target: target.def.Name}
	for _, c := range target.def.PrimaryKey {
		key.Columns = append(key.Columns, m.addColumn(target.def.Columns[c].Type, notNull))
	}
	nullsInTen, popular := pick(g, 0, 3, 10), pick(g, 1, len(target.rows), len(target.rows))
	for i := range m.rows {
		values := slices.Repeat([]types.Value{{Null: true}}, len(key.Columns))
		if len(target.rows) > 0 {
			row := target.rows[g.IntN(popular)]
			for k, c := range target.def.PrimaryKey {
				values[k] = row[c]
			}
		}
		if !notNull && g.IntN(10) < nullsInTen {
			values[g.IntN(len(values))] = types.Value{Null: true}
		}
		m.rows[i] = append(m.rows[i], values...)
	}
	m.def.ForeignKeys = append(m.def.ForeignKeys, key)
	m.csv = m.csv || target.csv
	return key.Columns
}

func (m *model) compare(a, b []types.Value) int {
	for _, c := range m.def.PrimaryKey {
		if order := types.Compare(m.def.Columns[c].Type.Kind(), a[c], b[c]); order != 0 {
			return order
		}
	}
	return 0
}

func (g generator) table(name string, rows int, targets []*model) *model {
	m := &model{def: schema.Table{Name: name}, rows: make([][]types.Value, rows), csv: g.IntN(3) == 0}
	hidden := g.IntN(6) == 0
	if !hidden {
		if len(targets) > 0 && g.IntN(2) == 0 {
			if target := pick(g, targets...); len(target.rows) > 0 {
				m.def.PrimaryKey = slices.Clone(g.addForeignKey(m, target, true))
			}
		}
		for range 1 + g.IntN(2) {
			t := pick(g, integer, pick(g, allTypes...))
			m.def.PrimaryKey = append(m.def.PrimaryKey, g.addValues(m, t, true, pick(g, int64(rows/20+1), int64(rows*3+1), math.MaxInt64)))
		}
		slices.SortFunc(m.rows, m.compare)
		m.rows = slices.CompactFunc(m.rows, func(a, b []types.Value) bool { return m.compare(a, b) == 0 })
		targets = append(slices.Clone(targets), m)
	}
	for range min(len(targets), g.IntN(4)) {
		g.addForeignKey(m, pick(g, targets...), false)
	}
	for range 2 + g.IntN(3) {
		g.addValues(m, pick(g, allTypes...), g.IntN(2) == 0, pick[int64](g, 1, 50, math.MaxInt64))
	}
	if hidden {
		m.def.PrimaryKey = []int{m.addColumn(types.Type{ID: types.BigInt}, true)}
		m.def.Columns[m.def.PrimaryKey[0]].Hidden = true
		for i := range m.rows {
			m.rows[i] = append(m.rows[i], types.Value{Int: int64(i + 1)})
		}
	}
	return m
}

// disorder returns the rows in some order that real files have.
func (g generator) disorder(m *model) [][]types.Value {
	rows := slices.Clone(m.rows)
	shuffle := func(part [][]types.Value) {
		g.Shuffle(len(part), func(i, j int) { part[i], part[j] = part[j], part[i] })
	}
	switch order := g.IntN(5); {
	case m.def.HasHiddenKey():
	case order == 0:
		shuffle(rows)
	case order == 1:
		slices.Reverse(rows)
	case order == 2:
		cut := g.IntN(len(rows) + 1)
		rows = slices.Concat(rows[cut:], rows[:cut])
	case order == 3:
		for part := range slices.Chunk(rows, pick(g, 3, 7, 40)) {
			shuffle(part)
		}
	}
	return rows
}

// files returns the names and contents of one to three files that hold the rows.
func (g generator) files(m *model) (files []string) {
	rows := g.disorder(m)
	for part := range slices.Chunk(rows, len(rows)/(1+g.IntN(3))+1) {
		var out strings.Builder
		name, separator, end := fmt.Sprintf("%d.tbl", len(files)), "|", pick(g, "", "|")+pick(g, "\n", "\r\n")
		fields := make([]string, len(m.def.Visible()))
		if m.csv {
			name, separator, end = name+".csv", ",", strings.TrimPrefix(end, "|")
			for c := range fields {
				fields[c] = m.def.Columns[c].Name
			}
			out.WriteString(strings.Join(fields, separator) + end)
		}
		for _, row := range part {
			for c := range fields {
				if fields[c] = ""; !row[c].Null {
					fields[c] = types.Format(m.def.Columns[c].Type, row[c])
				}
				if m.csv && strings.ContainsAny(fields[c], "\",\n") {
					fields[c] = `"` + strings.ReplaceAll(fields[c], `"`, `""`) + `"`
				}
			}
			out.WriteString(strings.Join(fields, separator) + end)
		}
		files = append(files, name, out.String())
	}
	return files
}

func TestRandomSchemasReadBackAndVerify(t *testing.T) {
	for seed := range uint64(60) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			g := generator{rand.New(rand.NewPCG(seed, 0))}
			most, splitRows := 500, []int{1, 7, 64, 0}
			if seed%6 == 0 {
				most, splitRows = 30_000, []int{1000, 8192, 10_000, 0}
			}
			var models []*model
			var defs []schema.Table
			for i := range 4 {
				models = append(models, g.table(fmt.Sprint("t", i), pick(g, 0, 1, most/4, most, most, g.IntN(most)), models))
				defs = append(defs, models[i].def)
			}
			f := newFixture(t, defs...)
			for _, m := range models {
				options := Options{Threads: 1 + g.IntN(3), SplitRows: pick(g, splitRows...), MemoryBytes: pick(g, int64(most)*10, int64(most)*100, 0)}
				check(t, f.load(m.def.Name, f.files(g.files(m)...), options))
			}
			f.reopen()
			for _, m := range models {
				got := f.rows(m.def.Name)
				if len(got) != len(m.rows) {
					t.Fatalf("%s has %d rows, want %d", m.def.Name, len(got), len(m.rows))
				}
				for i, row := range m.rows {
					if want := formatRow(&m.def, row); got[i] != want {
						t.Fatalf("row %d of %s is %q, want %q", i, m.def.Name, got[i], want)
					}
				}
			}
			f.verify()
		})
	}
}
