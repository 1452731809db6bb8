package foreignscan

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/partition/hbase"
	"rpkdb/queries"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A catalog holds the foreign table sale, which has no client: these tests stop short of HBase.
type catalog struct{ sale *schema.Table }

func (c catalog) Schema(name string) *schema.Table {
	return map[string]*schema.Table{"sale": c.sale}[name]
}
func (catalog) TableNames() []string          { return []string{"sale"} }
func (c catalog) IndexOwners(string) []string { return c.TableNames() }
func (catalog) View(string) *schema.View      { return nil }
func (catalog) ViewNames() []string           { return nil }
func (catalog) Extent(_ string, column int) (low, high int64, hasNulls bool) {
	return math.MinInt32, math.MaxInt32, column == 2
}

func planOf(t *testing.T, sql string) *Plan {
	t.Helper()
	def := &schema.Table{Name: "sale", PrimaryKeyName: "sale_pkey", PrimaryKey: []int{0, 1}, Foreign: &schema.Foreign{Table: "default:sale", Family: "d", Encoding: schema.Ordered}}
	for _, name := range []string{"shop", "day", "amount"} {
		def.Columns = append(def.Columns, schema.Column{Name: name, Type: types.Type{ID: types.Integer}, NotNull: true, Cell: &schema.Cell{Qualifier: name}})
	}
	table := hbase.NewCatalog(schema.Server{}, nil).Open(def)
	def.Foreign.Open = table
	script, err := parse.Script(sql)
	check(t, err)
	query, err := queries.Bind(script[0], catalog{def})
	check(t, err)
	return NewPlan(query.(*logical.Select), Options{Explain: true, Dry: true})
}

func TestConditionsBecomeKeysRangesAndTests(t *testing.T) {
	for where, want := range map[string]string{
		"shop = 1 AND day IN (3, 2)":              "get 8000000180000002 get 8000000180000003",
		"shop = 1":                                "scan 80000001-80000002",
		"shop = 1 OR shop = 2 OR shop = 7":        "scan 80000001-80000003 scan 80000007-80000008",
		"shop = 1 AND day BETWEEN 5 AND 9":        "scan 8000000180000005-800000018000000a",
		"shop = 1 AND amount BETWEEN 3 AND 4":     "scan 80000001-80000002 test 2 in 3..4",
		"shop = 1 OR day = 2":                     "scan -",
		"shop IN (1, 2) AND shop BETWEEN 5 AND 9": "",
	} {
		request, err := planOf(t, "SELECT * FROM sale WHERE "+where).uses[0].request(t.Context())
		check(t, err)
		var got []string
		for _, key := range request.Keys {
			got = append(got, fmt.Sprintf("get %x", key))
		}
		for _, r := range request.Ranges {
			got = append(got, fmt.Sprintf("scan %x-%x", r.Start, r.Stop))
		}
		for _, test := range request.Tests {
			got = append(got, fmt.Sprintf("test %d in %d..%d", test.Column, test.Spans[0].Low.Int, test.Spans[0].High.Int))
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s\n got %s\nwant %s", where, got, want)
		}
	}
}

func TestJoinKeysGoOnlyWhereUnmatchedRowsDoNotMatter(t *testing.T) {
	const first, second = "get a by the row key (shop, day)", "scan b by the row key (shop) from a"
	for from, want := range map[string][]string{
		"sale a JOIN sale b ON b.shop = a.amount WHERE a.shop = 1 AND a.day = 2":      {first, second},
		"sale a LEFT JOIN sale b ON b.shop = a.amount WHERE a.shop = 1 AND a.day = 2": {first, second},
		"sale b LEFT JOIN sale a ON b.shop = a.amount AND a.shop = 1 AND a.day = 2":   {first, "scan b"},
	} {
		p := planOf(t, "SELECT * FROM "+from)
		check(t, p.Materialize(t.Context(), func(*logical.Select) error { return nil }))
		var got []string
		for _, line := range p.Lines {
			if scan, _, isScan := strings.Cut(line, "  [expected"); isScan {
				got = append(got, strings.TrimSpace(scan))
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s\n got %q\nwant %q", from, got, want)
		}
	}
}

func TestOnlyRowsInTheOrderOfTheKeyAreStreamed(t *testing.T) {
	for rest, want := range map[string]bool{
		"LIMIT 3": true, "ORDER BY shop DESC, day DESC": true, "WHERE shop = 1 ORDER BY day": true,
		"ORDER BY day": false, "ORDER BY shop, day DESC": false, "WHERE shop IN (1, 5) ORDER BY day": false, "GROUP BY shop": false,
	} {
		if got := planOf(t, "SELECT shop FROM sale "+rest).Streams(); got != want {
			t.Errorf("%s: got %t", rest, got)
		}
	}
}

func TestOnlyWhatCanBeMergedIsCombinedInPieces(t *testing.T) {
	// The counts are those of the columns that each piece gives, and 0 for a query that needs its table whole.
	for sql, want := range map[string]int{
		"SELECT shop, avg(amount) FROM sale GROUP BY shop": 3,
		"SELECT day FROM sale ORDER BY amount LIMIT 5":     2,
		"SELECT count(DISTINCT amount) FROM sale":          0,
		"SELECT rank() OVER (ORDER BY amount) FROM sale":   0,
		"SELECT sum(random()) FROM sale":                   0,
	} {
		p, got := planOf(t, sql), 0
		if c := p.newCombiner(p.uses[0]); c != nil {
			got = len(c.piece.Outputs)
		}
		if got != want {
			t.Errorf("%s: got %d, want %d", sql, got, want)
		}
	}
}

func TestASketchOfFewValuesIsExact(t *testing.T) {
	values, sketch := &types.Vector{Ints: []int64{7, 3, 7}}, columnSketch{hashes: map[uint64]bool{}}
	values.Append(types.Value{Null: true})
	sketch.add(values, nil)
	if got := fmt.Sprint(sketch.result(types.Type{ID: types.Integer}, 4)); got != "{0.25 2 [3 7 7]}" {
		t.Errorf("got %s", got)
	}
}
