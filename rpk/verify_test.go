package rpk

import (
	"slices"
	"testing"

	"rpkdb/internal/types"
	"rpkdb/partition"
)

// Each table is one split, with the id 0, so an address is a slot.
//
//	city     'x'     'y'    'z'
//	person   1, 3    4                 and person 2 has no city
func cities(t *testing.T) fixture {
	f := newFixture(t)
	f.table("city", 10, 1, nil, vector("x", "y", "z"))
	f.table("person", 10, 1, refers("city", 1), vector(1, 2, 3, 4), vector("x", nil, "x", "y"))
	f.build("person", ample)
	f.wantDifferences()
	return f
}

const personsKey = "foreign key person(b): "

func TestVerifyFindsWrongLinks(t *testing.T) {
	for name, c := range map[string]struct {
		links *types.Vector
		want  []string
	}{
		"another target": {vector(0, nil, 0, 2), []string{
			personsKey + "row a = 4 of person: its link leads to a = 'z', which is not its key",
			personsKey + "row a = 'y' of city: its list holds a = 4, which does not link back",
		}},
		"a link from NULL": {vector(0, 0, 0, 1), []string{personsKey + "row a = 2 of person: it has a link, though its key holds a NULL"}},
		"no link": {vector(nil, nil, 0, 1), []string{
			personsKey + "row a = 1 of person: it has no link",
			personsKey + "row a = 'x' of city: its list holds a = 1, which does not link back",
			personsKey + "2 rows have a link, but the lists of city hold 3",
		}},
	} {
		t.Run(name, func(t *testing.T) {
			f := cities(t)
			check(t, f.SetLinks("person", 0, f.blocks(c.links)))
			f.wantDifferences(c.want...)
		})
	}
}

func TestVerifyFindsWrongLists(t *testing.T) {
	for name, c := range map[string]struct {
		offsets, lengths, entries *types.Vector
		want                      []string
	}{
		"out of order":    {vector(0, 2, 3), vector(2, 1, 0), vector(2, 0, 3), []string{personsKey + "row a = 'x' of city: its list does not ascend"}},
		"an entry twice":  {vector(0, 2, 3), vector(2, 1, 0), vector(0, 0, 3), []string{personsKey + "row a = 'x' of city: its list does not ascend"}},
		"the wrong list":  {vector(0, 2, 2), vector(2, 0, 1), vector(0, 2, 3), []string{personsKey + "row a = 'z' of city: its list holds a = 4, which does not link back"}},
		"an entry lost":   {vector(0, 1, 2), vector(1, 1, 0), vector(0, 3), []string{personsKey + "3 rows have a link, but the lists of city hold 2"}},
		"an entry astray": {vector(0, 2, 3), vector(2, 1, 0), vector(0, 2, 3, 1), []string{personsKey + "row a = 'z' of city: its split has entries beyond its list"}},
		"past the end": {vector(0, 2, 3), vector(2, 1, 5), vector(0, 2, 3), []string{
			personsKey + "row a = 'z' of city: its list does not follow on from the one before, within the stored entries",
			personsKey + "3 rows have a link, but the lists of city hold 0",
		}},
	} {
		t.Run(name, func(t *testing.T) {
			f := cities(t)
			check(t, f.SetLists("person", 0, []partition.NewLists{{Offsets: f.blocks(c.offsets), Lengths: f.blocks(c.lengths), Entries: f.blocks(c.entries)}}))
			f.wantDifferences(c.want...)
		})
	}
}

func TestVerifyFindsWhatWasNeverBuilt(t *testing.T) {
	f := newFixture(t)
	f.table("city", 10, 1, nil, vector("x"))
	f.table("person", 10, 1, refers("city", 1), vector(1), vector("x"))
	f.wantDifferences(personsKey + "its links are missing")
	check(t, BuildLinks(t.Context(), f.Draft, "person", 0, ample, Orphans{}))
	f.wantDifferences(personsKey + "1 rows have a link, but the lists of city hold 0")
}

func TestVerifyFindsWrongPrimaryKeys(t *testing.T) {
	f := newFixture(t)
	f.table("t", 3, 1, nil, vector(1, 1, 5, 4, 6, nil))
	f.table("u", 2, 1, nil, vector())
	splits := f.splits(2, 1, vector(1, 2, 3))
	splits[1].FirstKey = splits[0].FirstKey
	f.replace("u", splits)
	f.wantDifferences(
		"primary key of t: row a = 1 of t: its key is not above that of the row before",
		"primary key of t: row a = 4 of t: its key is not above that of the row before",
		"primary key of t: row a = NULL of t: its key holds a NULL",
		"primary key of u: row a = 3 of u: it starts a split that records another first key",
	)
}

func TestVerifyBoundsItsReport(t *testing.T) {
	f := newFixture(t)
	f.table("t", 30, 1, nil, vector(slices.Repeat([]any{7}, 100)...))
	f.wantDifferences(slices.Repeat([]string{"primary key of t: row a = 7 of t: its key is not above that of the row before"}, maxDifferences)...)
}
