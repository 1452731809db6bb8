package rpk

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
)

func routes(t *testing.T) fixture {
	f := newFixture(t)
	f.table("port", 2, 1, nil, vector("Cork", "L'Aber", "a\\\n\x1b"))
	f.table("route", 2, 2, slices.Concat(refers("port", 2), refers("port", 3)),
		vector(1, 1, 2), vector(1, 2, 1), vector("Cork", "Cork", "L'Aber"), vector("L'Aber", nil, "Cork"))
	f.table("crew", 2, 1, slices.Concat(refers("port", 1), refers("route", 2, 3)), vector(7), vector("Cork"), vector(2), vector(1))
	f.build("route", ample)
	f.build("crew", ample)
	return f
}

func TestShow(t *testing.T) {
	f := routes(t)
	for _, c := range []struct {
		table string
		key   []string
		want  string
	}{
		{"port", nil, `'Cork' | crew: [7] | route(c): [(1, 1), (1, 2)] | route(d): [(2, 1)]
'L''Aber' | crew: [] | route(c): [(2, 1)] | route(d): [(1, 1)]
E'a\\\n\u001B' | crew: [] | route(c): [] | route(d): []
`},
		{"port", []string{"L'Aber"}, "'L''Aber' | crew: [] | route(c): [(2, 1)] | route(d): [(1, 1)]\n"},
		{"route", []string{"2", "1"}, "(2, 1) | crew: [7]\n"},
		{"ship", nil, `42P01 table "ship" does not exist`},
		{"crew", nil, "42809 crew has no RPK table, as no foreign key refers to it"},
		{"route", []string{"2"}, "22023 a key of route needs one value for each of (a, b), and this one has 1"},
		{"route", []string{"2", "x"}, `22P02 column b: invalid input syntax for type bigint: "x"`},
		{"route", []string{"0", "1"}, "P0002 route has no row with (a, b) = (0, 1)"},
		{"route", []string{"1", "3"}, "P0002 route has no row with (a, b) = (1, 3)"},
		{"port", []string{strings.Repeat("é", 99)}, "P0002 port has no row with a = '" + strings.Repeat("é", 60) + "...'"},
	} {
		var got strings.Builder
		if err := Show(t.Context(), &got, f.Version(), c.table, c.key); err != nil {
			fmt.Fprint(&got, sqlerr.CodeOf(err), " ", err)
		}
		if got.String() != c.want {
			t.Errorf("\n got %s\nwant %s", &got, c.want)
		}
	}
}

// A pieceWriter keeps each write apart.
type pieceWriter []string

func (w *pieceWriter) Write(p []byte) (int, error) {
	*w = append(*w, string(p))
	return len(p), nil
}

func TestShowStreamsALongList(t *testing.T) {
	f := newFixture(t)
	f.pair(keyShapes["dense"], 1, make([]int, 30_000))
	f.build("reference", ample)
	var pieces pieceWriter
	check(t, Show(t.Context(), &pieces, f.Version(), "target", nil))
	want := "-100 | reference: " + strings.ReplaceAll(fmt.Sprintln(upTo(30_000)), " ", ", ")
	if len(pieces) < len(want)/showBufferBytes || strings.Join(pieces, "") != want {
		t.Errorf("the list is wrong, or came in only %d pieces", len(pieces))
	}
}

func TestSizes(t *testing.T) {
	got, err := Sizes(routes(t).Version())
	check(t, err)
	if got[2].ListBytes == 0 || got[2].LinkBytes == 0 {
		t.Errorf("stored blocks have no size: %+v", got[2])
	}
	for i := range got {
		got[i].ListBytes, got[i].LinkBytes = 0, 0
	}
	want := []Size{
		{Target: "port", Reference: "crew", Columns: []string{"b"}, Entries: 1, Longest: 1, Runs: true},
		{Target: "port", Reference: "route", Columns: []string{"c"}, Entries: 3, Longest: 2},
		{Target: "port", Reference: "route", Columns: []string{"d"}, Entries: 2, Longest: 1},
		{Target: "route", Reference: "crew", Columns: []string{"c", "d"}, Entries: 1, Longest: 1, Runs: true},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
}
