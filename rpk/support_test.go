package rpk

import (
	"slices"
	"testing"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/column"
	"rpkdb/partition/keys"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A fixture is an open draft, to which tests add tables without the loader's checks.
type fixture struct {
	*testing.T
	*partition.Draft
}

func newFixture(t *testing.T) fixture {
	store, err := partition.Open(t.TempDir(), partition.Options{CacheBytes: 8 << 20, Create: true})
	check(t, err)
	draft := store.NewDraft(store.Head())
	t.Cleanup(func() {
		draft.Close()
		check(t, store.Close())
	})
	return fixture{t, draft}
}

// vector makes a vector of ints, or of strings. nil is NULL.
func vector(values ...any) *types.Vector {
	v := new(types.Vector)
	if slices.ContainsFunc(values, func(value any) bool { _, ok := value.(string); return ok }) {
		v.Kind = types.KindText
	}
	for _, value := range values {
		n, _ := value.(int)
		text, _ := value.(string)
		v.Append(types.Value{Null: value == nil, Int: int64(n), Text: text})
	}
	return v
}

func (f fixture) blocks(v *types.Vector) (metas []column.Meta) {
	for from := 0; from < v.Len(); from += column.BlockRows {
		part := v.Slice(from, min(from+column.BlockRows, v.Len()))
		meta, err := f.NewBlockWriter().Write(&part, nil)
		check(f, err)
		metas = append(metas, meta)
	}
	return metas
}

// splits cuts columns into splits. The first keyColumns are the primary key.
func (f fixture) splits(splitRows, keyColumns int, columns ...*types.Vector) (splits []partition.NewSplit) {
	for from := 0; from < columns[0].Len(); from += splitRows {
		split := partition.NewSplit{FirstKey: keys.AppendRow(nil, columns[:keyColumns], from)}
		for _, v := range columns {
			part := v.Slice(from, min(from+splitRows, v.Len()))
			split.Columns = append(split.Columns, f.blocks(&part))
		}
		splits = append(splits, split)
	}
	return splits
}

// table adds a table with columns named a, b and so on.
func (f fixture) table(name string, splitRows, keyColumns int, foreignKeys []schema.ForeignKey, columns ...*types.Vector) {
	def := schema.Table{Name: name, ForeignKeys: foreignKeys}
	for c, v := range columns {
		t := types.Type{ID: types.BigInt}
		if v.Kind == types.KindText {
			t.ID = types.Text
		}
		def.Columns = append(def.Columns, schema.Column{Name: string(rune('a' + c)), Type: t})
		if c < keyColumns {
			def.PrimaryKey = append(def.PrimaryKey, c)
		}
	}
	check(f, f.CreateTable(def))
	f.replace(name, f.splits(splitRows, keyColumns, columns...))
}

func refers(target string, columns ...int) []schema.ForeignKey {
	return []schema.ForeignKey{{Target: target, Columns: columns}}
}

var ample = Budget{Threads: 2, MemoryBytes: 64 << 20}

func (f fixture) build(table string, budget Budget) {
	for key := range f.Version().Schema(table).ForeignKeys {
		check(f, BuildLinks(f.Context(), f.Draft, table, key, budget, Orphans{}))
		check(f, BuildLists(f.Context(), f.Draft, table, key, budget))
	}
}

func (f fixture) wantDifferences(want ...string) {
	f.Helper()
	got, err := Verify(f.Context(), f.Version(), 2, 1<<20)
	if check(f, err); !slices.Equal(got, want) {
		f.Errorf("\n got %q\nwant %q", got, want)
	}
}

func (f fixture) replace(table string, splits []partition.NewSplit) {
	ReplaceRows(f.Draft, table, splits, nil)
	check(f, f.Sync())
}
