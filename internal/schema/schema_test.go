package schema

import (
	"encoding/json"
	"math"
	"slices"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

func TestAdvance(t *testing.T) {
	up, down := Sequence{Min: 1, Max: 10, Increment: 3}, Sequence{Min: -5, Max: -1, Increment: -2, Cycle: true}
	wide := Sequence{Min: math.MinInt64, Max: math.MaxInt64, Increment: math.MaxInt64}
	for _, c := range []struct {
		sequence                   Sequence
		from                       Counter
		wanted, first, count, last int64
	}{
		{up, Counter{Last: 1, Unused: true}, 1, 1, 1, 1},
		{up, Counter{Last: 1}, 2, 4, 2, 7},
		{up, Counter{Last: 4}, 50, 7, 2, 10},
		{down, Counter{Last: -1}, 50, -3, 2, -5},
		{down, Counter{Last: -4}, 2, -1, 2, -3},
		{wide, Counter{Last: math.MinInt64}, 50, -1, 2, math.MaxInt64 - 1},
	} {
		counter := c.from
		first, count, err := c.sequence.Advance(&counter, c.wanted)
		if err != nil || first != c.first || count != c.count || counter != (Counter{Last: c.last}) {
			t.Errorf("%+v: got %d values from %d, %+v, %v", c, count, first, counter, err)
		}
	}
	spent := Counter{Last: 8}
	if _, _, err := up.Advance(&spent, 1); sqlerr.CodeOf(err) != sqlerr.SequenceExhausted || spent.Last != 8 {
		t.Errorf("past the end: %+v, %v", spent, err)
	}
}

func TestLeadingForeignKey(t *testing.T) {
	item := Table{Name: "item", ForeignKeys: []ForeignKey{{Target: "item", Columns: []int{0}}, {Target: "part", Columns: []int{1}}, {Target: "cart", Columns: []int{0}}}}
	for want, key := range map[int][]int{2: {0, 1}, 1: {1, 0}, -1: {2, 0}} {
		if item.PrimaryKey = key; item.LeadingForeignKey() != want {
			t.Errorf("with the primary key %v it is %d, want %d", key, item.LeadingForeignKey(), want)
		}
	}
}

func TestOnlyAKeyToACharLosesItsPadding(t *testing.T) {
	of := func(id types.ID) *Table {
		return &Table{Columns: []Column{{Type: types.Type{ID: id}}}, PrimaryKey: []int{0}}
	}
	values := []*types.Vector{{Kind: types.KindText, Texts: []string{" a  "}}}
	for target, want := range map[types.ID]string{types.Char: " a", types.Text: " a  "} {
		got := of(types.Varchar).TargetKeys(ForeignKey{Columns: []int{0}}, of(target), values)[0].Texts[0]
		if got != want || values[0].Texts[0] != " a  " {
			t.Errorf("got %q from %q, want %q", got, values[0].Texts[0], want)
		}
	}
}

func TestAHiddenKeyIsNoColumnToUsers(t *testing.T) {
	table := Table{Columns: []Column{{Name: "a"}, {Name: "row", Hidden: true}}}
	if table.Column("a") != 0 || table.Column("row") != -1 || len(table.Visible()) != 1 || !slices.Equal(table.AllColumns(), []int{0, 1}) {
		t.Errorf("the visible columns are %v", table.Visible())
	}
}

func TestFitsRowKey(t *testing.T) {
	money := types.Type{ID: types.Numeric, Size: 10, Scale: 2}
	for _, c := range []struct {
		encoding Encoding
		typ      types.Type
		want     bool
	}{
		{Ordered, money, true}, {AsText, money, true}, {JavaBytes, money, false},
		{Ordered, types.Type{ID: types.Numeric}, false}, {AsText, types.Type{ID: types.JSONB}, false}, {JavaBytes, types.Type{ID: types.Text}, true},
	} {
		if got := c.encoding.FitsRowKey(c.typ); got != c.want {
			t.Errorf("%s as %s: got %t", c.typ, c.encoding, got)
		}
	}
}

func TestAMappingIsStoredWithoutItsServerAndHandle(t *testing.T) {
	stored, err := json.Marshal(Foreign{ID: "x", Table: "a:b", Family: "d", Encoding: Ordered, Lookups: map[string]Lookup{"i": {"a:i", true}}, Server: "s", Open: 1})
	const want = `{"ID":"x","Table":"a:b","Family":"d","Encoding":"ordered","Separator":0,"Marked":false,"Lookups":{"i":{"Table":"a:i","Ready":true}}}`
	if string(stored) != want {
		t.Errorf("got %s, %v", stored, err)
	}
}
