package foreign

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition/hbase"
)

// newSale returns a table that has no client: these tests stop short of HBase.
func newSale() *hbase.Table {
	def := &schema.Table{Name: "sale", PrimaryKeyName: "sale_pkey", PrimaryKey: []int{0, 1}, Foreign: &schema.Foreign{Table: "default:sale", Family: "d", Encoding: schema.Ordered}}
	for _, name := range []string{"shop", "day", "amount"} {
		def.Columns = append(def.Columns, schema.Column{Name: name, Type: types.Type{ID: types.Integer}, NotNull: true, Cell: &schema.Cell{Qualifier: name}})
	}
	table := hbase.NewCatalog(schema.Server{}, nil).Open(def)
	def.Foreign.Open = table
	return table
}

func values(numbers ...int64) (row []types.Value) {
	for _, n := range numbers {
		row = append(row, types.Value{Int: n})
	}
	return row
}

func TestRowsBecomeOneChangeForEachKey(t *testing.T) {
	sale := newSale()
	stored := func(numbers ...int64) Stored {
		key, _ := sale.KeyOf(values(numbers...))
		return Stored{Version: hbase.Version{Key: key}, Values: values(numbers...)}
	}
	amount := func(row []types.Value) string {
		if row == nil {
			return "none"
		}
		return fmt.Sprint(row[2].Int)
	}
	for want, rows := range map[string][]Row{
		"day 1: none to 10; day 2: 20 to 21; day 3: 30 to none": {{New: values(1, 1, 10)}, {stored(1, 2, 20), values(1, 2, 21)}, {Old: stored(1, 3, 30)}},
		"day 1: 10 to none; day 2: none to 10; keys move":       {{stored(1, 1, 10), values(1, 2, 10)}},
		"day 1: 10 to 20; day 2: 20 to 10; keys move":           {{stored(1, 1, 10), values(1, 2, 10)}, {stored(1, 2, 20), values(1, 1, 20)}},
		"23505": {{New: values(1, 1, 10)}, {stored(1, 2, 20), values(1, 1, 20)}},
		"23502": {{New: append(values(1, 1), types.Value{Null: true})}},
	} {
		p, _, err := newPlan(sale, rows)
		got := []string{string(sqlerr.CodeOf(err))}
		if err == nil {
			got = nil
			for _, c := range p.steps[0].changes {
				got = append(got, fmt.Sprintf("day %d: %s to %s", c.Key[7], amount(c.Old), amount(c.New)))
			}
			if slices.Sort(got); p.movesKeys {
				got = append(got, "keys move")
			}
		}
		if strings.Join(got, "; ") != want {
			t.Errorf("\n got %q, %v\nwant %s", got, err, want)
		}
	}
}

func TestStoredAtDecodesARowWithItsVersion(t *testing.T) {
	def := newSale().Def
	columns := append(vectorsOf(def, def.AllColumns(), values(9, 9, 9), values(1, 2, 30)),
		&types.Vector{Kind: types.KindText, Texts: []string{"", "mark"}}, &types.Vector{Ints: []int64{0, 77}}, &types.Vector{Ints: []int64{0, 1}})
	got, err := Of(def).StoredAt(columns, 1)
	want := Stored{Version: hbase.Version{Key: []byte{0x80, 0, 0, 1, 0x80, 0, 0, 2}, Mark: []byte("mark"), Time: 77, IsShared: true}, Values: values(1, 2, 30)}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	if Of(nil) != nil || Of(&schema.Table{}) != nil {
		t.Error("a local table counts as foreign")
	}
}

func TestEachColumnHasACellOfItsOwn(t *testing.T) {
	def := newSale().Def
	def.Columns = append(def.Columns, schema.Column{Name: "tax", Cell: &schema.Cell{Family: "t", Qualifier: "amount"}})
	if got, err := familiesOf(def); !slices.Equal(got, []string{"d", "t"}) {
		t.Errorf("the families are %v, %v", got, err)
	}
	def.Columns[3].Cell.Family = ""
	if _, err := familiesOf(def); fmt.Sprint(err) != `columns "amount" and "tax" are both mapped to d:amount` {
		t.Errorf("got %v", err)
	}
}
