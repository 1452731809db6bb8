package rpk

import (
	"math/rand/v2"
	"testing"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/column"
)

func refersLoosely(target string, columns ...int) []schema.ForeignKey {
	return []schema.ForeignKey{{Target: target, Columns: columns, Validity: schema.NotEnforced}}
}

// link builds the links and lists of a table's one key, and the index of its orphans, which must come in the order of their rows.
func (f fixture) link(table string, budget Budget) {
	check(f, Complete(f.Context(), f.Draft, table, 0, budget))
	t := f.Version().Table(table)
	entries, err := f.Version().OrphanEntries(table, 0, positionsOf(t))
	check(f, err)
	f.replace(partition.OrphanTable(t.Schema.ForeignKeys[0]), f.splits(1<<20, len(entries), entries...))
}

func TestOrphansDoNotBreakRuns(t *testing.T) {
	const carts = 3 * column.BlockRows
	random := rand.New(rand.NewPCG(1, 1))
	var ids, cart, line types.Vector
	var linked int64
	for id := range int64(carts) {
		lines := random.Int64N(4)
		for number := range lines {
			cart.Ints, line.Ints = append(cart.Ints, id), append(line.Ints, number)
		}
		// A third are missing, the first and the last among them, so blocks start and end with orphans.
		if id > 5 && id < carts-5 && random.IntN(3) > 0 {
			ids.Ints, linked = append(ids.Ints, id), linked+lines
		}
	}
	for _, budget := range []Budget{ample, {Threads: 2, MemoryBytes: 1}} {
		f := newFixture(t)
		f.table("cart", carts, 1, nil, &ids)
		f.table("item", 2*column.BlockRows, 2, refersLoosely("cart", 0), &cart, &line)
		f.link("item", budget)
		f.wantDifferences()
		sizes, err := Sizes(f.Version())
		if check(t, err); !sizes[0].Runs || sizes[0].Entries != linked || sizes[0].Orphans != int64(cart.Len())-linked || sizes[0].Longest != 3 {
			t.Errorf("of %d rows %d have a target, but the size is %+v", cart.Len(), linked, sizes[0])
		}
	}
}

func TestVerifyChecksOrphans(t *testing.T) {
	for name, c := range map[string]struct {
		spoil func(f fixture, orphans string)
		want  []string
	}{
		"nothing": {func(fixture, string) {}, nil},
		"an entry lost": {func(f fixture, orphans string) {
			f.replace(orphans, f.splits(9, 2, vector("u"), vector(2)))
		}, []string{
			personsKey + "row a = 4 of person: the index of orphans lacks it", personsKey + "it has 2 orphans, but counts 1",
		}},
		"a target that has not adopted": {func(f fixture, _ string) {
			v, _, err := f.Version().Insert("city", []*types.Vector{vector("v")})
			check(f, err)
			f.Reset(v)
		}, []string{personsKey + "row a = 4 of person: it has no link, though its target exists"}},
		"a key that is called valid": {func(f fixture, _ string) {
			def := *f.Version().Schema("person")
			def.ForeignKeys = refers("city", 1)
			check(f, f.Alter(partition.Alteration{Table: "person", New: def, From: def.AllColumns()}))
		}, []string{personsKey + "it has 2 orphans, though it is valid"}},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.table("city", 10, 1, nil, vector("x"))
			f.table("person", 10, 1, refersLoosely("city", 1), vector(1, 2, 3, 4), vector("x", "u", nil, "v"))
			f.link("person", ample)
			c.spoil(f, partition.OrphanTable(f.Version().Schema("person").ForeignKeys[0]))
			f.wantDifferences(c.want...)
		})
	}
}
