package intake

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
)

func keyedTable(columns ...schema.Column) *schema.Table {
	return &schema.Table{Columns: append(columns, schema.Column{Type: types.Type{ID: types.BigInt}, Hidden: true}), PrimaryKey: []int{len(columns)}}
}

func arrayColumn(name string, element types.ID) schema.Column {
	return schema.Column{Name: name, Type: types.ArrayOf(types.Type{ID: element})}
}

func TestArraysOfJSONAndCSV(t *testing.T) {
	table := keyedTable(arrayColumn("tags", types.Text), arrayColumn("grid", types.Integer), arrayColumn("docs", types.JSONB))
	want := []string{`{"a \"b\"","null",NULL}|{{1,2},{3,4}}|{[1],"\"x\""}`, "{}|{5}|{}"}
	for name, content := range map[string]string{
		"t.jsonl": `{"tags": ["a \"b\"", "null", null], "grid": [ [1, 2], [3, 4] ], "docs": [[1], "x"]}` + "\n" + `{"tags": [ ], "grid": "{5}", "docs": []}`,
		"t.csv":   "tags,grid,docs\n" + `"{""a \""b\"""",""null"",NULL}","{{1,2},{3,4}}","{[1],""\""x\""""}"` + "\n{},{ 5 },{}\n",
	} {
		if got, err := load(table, name, content, Options{}); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
	for value, fault := range map[string]string{"[1, [2]]": "22P02", `["x"]`: "22P02", "{}": "22P02", "[[[[[[[1]]]]]]]": "54000"} {
		_, err := load(table, "t.jsonl", `{"tags": [], "docs": [], "grid": `+value+"}", Options{})
		wantError(t, err, fault+" t.jsonl line 1: column grid")
	}
}

func TestParquetListsAreArrays(t *testing.T) {
	type row struct {
		Tags   []*string `parquet:"tags,list,optional"`
		Counts []int64   `parquet:"counts"`
	}
	tag := "a b"
	rows, want := []row{{[]*string{&tag, nil}, nil}, {nil, []int64{1}}, {[]*string{}, nil}}, []string{`{"a b",NULL}|{}`, "NULL|{1}", "{}|{}"}
	// These lists straddle pages, batches and row groups.
	for n := range 60 {
		rows = append(rows, row{Counts: slices.Repeat([]int64{int64(n)}, 1+n*n)})
		want = append(want, "NULL|{"+strings.Repeat(strconv.Itoa(n)+",", n*n)+strconv.Itoa(n)+"}")
	}
	content := parquetOf(t, rows, parquet.PageBufferSize(256), parquet.MaxRowsPerRowGroup(25))
	columns, err := fileOf("t", strings.NewReader(content)).Columns(t.Context(), Options{})
	if err != nil || len(columns) != 2 || columns[0].Type.String() != "text[]" || columns[1].Type.String() != "bigint[]" {
		t.Fatalf("got %v, %v", columns, err)
	}
	if got, err := load(keyedTable(columns...), "t", content, Options{}); err != nil || !slices.Equal(got, want) {
		t.Errorf("got %.40q, %v", got, err)
	}
}
