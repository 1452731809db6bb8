package write_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/keys"
	"rpkdb/rpk"
	"rpkdb/server"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (t *modelTable) read(stored *partition.Table, positions []int64) (rows []string, err error) {
	values, err := stored.Read(stored.Schema.AllColumns(), positions)
	for i := 0; i < len(positions) && err == nil; i++ {
		r := make(row, len(values))
		for c, v := range values {
			r[c] = v.Get(i)
		}
		rows = append(rows, t.format(r))
	}
	return rows, err
}

// difference describes how a version differs from the model, or is "".
func (m model) difference(t testing.TB, v *partition.Version) string {
	if !slices.Equal(v.TableNames(), m.names()) {
		return fmt.Sprintf("the tables are %v, not %v", v.TableNames(), m.names())
	}
	for name, table := range m {
		for index := partition.PrimaryKey; index < len(table.def.Indexes); index++ {
			got, want := table.seek(t, v, index, nil, nil), table.between(index, "", "\xff")
			if !slices.Equal(got, want) || v.Table(name).Rows != int64(len(want)) {
				return fmt.Sprintf("by index %d, %s holds %d rows %.300v, not %d rows %.300v", index, name, len(got), fmt.Sprint(got), len(want), fmt.Sprint(want))
			}
		}
	}
	orphans := map[string]int64{}
	for id := range m.orphans() {
		orphans[id.foreignKey]++
	}
	for name := range m {
		for _, key := range v.Schema(name).ForeignKeys {
			if got := v.Orphans(key); got != orphans[key.Name] {
				return fmt.Sprintf("%s has %d orphans, not %d", key.Name, got, orphans[key.Name])
			}
		}
	}
	differences, err := rpk.Verify(t.Context(), v, 2, 1<<20)
	if check(t, err); len(m.pending()) > 0 {
		differences = slices.DeleteFunc(differences, func(text string) bool { return strings.HasSuffix(text, "though it is valid") })
	}
	return strings.Join(differences, "\n")
}

func (t *modelTable) columnsOf(index int) []int {
	if index == partition.PrimaryKey {
		return t.def.PrimaryKey
	}
	return partition.IndexColumns(&t.def, index)
}

func (t *modelTable) seek(test testing.TB, v *partition.Version, index int, low, high []byte) (rows []string) {
	check(test, v.Seek(t.def.Name, index, low, high, func(positions []int64) (bool, error) {
		some, err := t.read(v.Table(t.def.Name), positions)
		rows = append(rows, some...)
		return true, err
	}))
	return rows
}

func (t *modelTable) between(index int, low, high string) (rows []string) {
	var found [][2]string
	for _, r := range t.rows {
		if key, _ := t.key(r, t.columnsOf(index)); low <= key && key < high {
			found = append(found, [2]string{key, t.format(r)})
		}
	}
	slices.SortFunc(found, func(a, b [2]string) int { return strings.Compare(a[0], b[0]) })
	for _, pair := range found {
		rows = append(rows, pair[1])
	}
	return rows
}

// checkSeeks tries a range of one index, and the pages of one list.
func (m model) checkSeeks(t *testing.T, d *dice, v *partition.Version) {
	table := m[oneOf(d, m.names())]
	if len(table.rows) == 0 {
		return
	}
	index, all := d.IntN(len(table.def.Indexes)+1)-1, table.keys()
	bound := func() []byte {
		columns := table.columnsOf(index)
		key, _ := table.key(table.rows[oneOf(d, all)], columns[:1+d.IntN(len(columns))])
		if d.chance(50) {
			return keys.After([]byte(key))
		}
		return []byte(key)
	}
	low, high := bound(), bound()
	if got, want := table.seek(t, v, index, low, high), table.between(index, string(low), string(high)); !slices.Equal(got, want) {
		t.Fatalf("index %d of %s has %d rows from %q to %q, not %d", index, table.def.Name, len(got), low, high, len(want))
	}
	targets := m.targets()
	for k, foreign := range table.def.ForeignKeys {
		value := table.value(table.rows[oneOf(d, all)], foreign.Columns)
		wanted := targets[foreign.Name][value]
		if wanted == "" {
			continue
		}
		want := slices.DeleteFunc(slices.Clone(all), func(key string) bool { return table.value(table.rows[key], foreign.Columns) != value })
		target, got, limit := []int64{0}, []string{""}, 1+len(want)/3
		check(t, v.Table(foreign.Target).Find([]string{wanted}, target))
		for more := true; more; {
			positions, err := rpk.References(v, table.def.Name, k, target[0], []byte(got[len(got)-1]), limit)
			check(t, err)
			key, err := v.Table(table.def.Name).Keys(positions)
			check(t, err)
			got, more = append(got, keys.Encode(key)...), len(positions) == limit
		}
		if !slices.Equal(got[1:], want) {
			t.Fatalf("a list of %s has %d rows, not %d", foreign.Name, len(got)-1, len(want))
		}
	}
}

// integers takes the first row of a result, with 0 for NULL.
type integers struct{ values []int64 }

func (*integers) Columns([]server.Column) error { return nil }
func (*integers) Done(server.Summary) error     { return nil }

func (r *integers) Rows(_ int, values []*types.Vector) error {
	for _, v := range values {
		if r.values = append(r.values, 0); !v.IsNull(0) {
			r.values[len(r.values)-1] = v.Ints[0]
		}
	}
	return nil
}

// checkJoins runs a join over each foreign key, with RPK on and off.
func (m model) checkJoins(t *testing.T, d *dice, node *server.Node) {
	targets := m.targets()
	for _, name := range m.names() {
		table := m[name]
		for _, foreign := range table.def.ForeignKeys {
			target, side, limit, word := m[foreign.Target], d.IntN(2), int64(d.IntN(1+d.IntN(100*d.size))), d.value(text, 3).Text
			query := fmt.Sprintf("SELECT count(*), coalesce(sum(r.v), 0)::bigint, count(t.w) FROM %s r, %s t WHERE %c.v < %d AND %c.w <> '%s'",
				name, foreign.Target, "rt"[side], limit, "tr"[side], word)
			for i, c := range foreign.Columns {
				query += fmt.Sprintf(" AND r.%s = t.%s", table.def.Columns[c].Name, target.def.Columns[foreign.Referred(&target.def)[i]].Name)
			}
			want := make([]int64, 3)
			for _, r := range table.rows {
				pair := [2]row{r, target.rows[targets[foreign.Name][table.value(r, foreign.Columns)]]}
				if pair[1] == nil || pair[side][0].Null || pair[side][0].Int >= limit || pair[1-side][1].Null || pair[1-side][1].Text == word {
					continue
				}
				if want[0], want[1] = want[0]+1, want[1]+r[0].Int; !pair[1][1].Null {
					want[2]++
				}
			}
			for _, setting := range []string{"on", "off"} {
				var got integers
				check(t, node.NewSession().Execute(t.Context(), "SET rpk = "+setting+"; "+query, &got))
				if !slices.Equal(got.values, want) {
					t.Fatalf("with RPK %s, %s gives %v, not %v", setting, query, got.values, want)
				}
			}
		}
	}
}
