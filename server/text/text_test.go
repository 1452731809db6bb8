package text

import (
	"math"
	"strings"
	"testing"

	"rpkdb/internal/types"
	"rpkdb/server/api"
)

func TestTypeOfReadsWhatATypePrints(t *testing.T) {
	for _, want := range []types.Type{
		{ID: types.BigInt}, {ID: types.Double}, {ID: types.Numeric, Size: 15, Scale: 2}, {ID: types.Varchar, Size: 25},
		{ID: types.TimestampTZ, Size: 4}, {ID: types.Interval}, {ID: types.JSONB},
	} {
		if got := TypeOf(&api.Column{Type: want.String()}); got != want {
			t.Errorf("%s is read as %s", want, got)
		}
	}
	if got := TypeOf(&api.Column{Type: "polygon"}); got.ID != types.Text {
		t.Errorf("an unknown type is read as %s", got)
	}
}

func TestCells(t *testing.T) {
	var columns []Column
	for _, name := range []string{"bigint", "real", "double precision", "boolean", "bytea", "date"} {
		columns = append(columns, ColumnOf(&api.Column{Type: name}))
	}
	values := []*api.Values{
		{Ints: []int64{-7}}, {Doubles: []float64{float64(float32(0.1))}}, {Doubles: []float64{math.Inf(-1)}},
		{Bools: []bool{true}}, {Bytes: [][]byte{{0, 255}}}, {Texts: []string{"2024-02-29"}},
	}
	if got := strings.Join(Cells(columns, values, 0), " "); got != `-7 0.1 -Infinity t \x00ff 2024-02-29` {
		t.Errorf("got %s", got)
	}
}

func TestAppendCSV(t *testing.T) {
	for value, want := range map[string][2]string{
		"plain": {"plain", "plain"},
		"":      {`""`, `""`},
		`\.`:    {`"\."`, `"\."`},
		`a"b`:   {`"a""b"`, `"a""b"`},
		"a\nb":  {"\"a\nb\"", "\"a\nb\""},
		" =1+1": {" =1+1", "' =1+1"}, //nolint:gocritic // the space is the case
		"a;=1":  {"a;=1", `"a;=1"`},
	} {
		if got := [2]string{string(AppendCSV(nil, value, false)), string(AppendCSV(nil, value, true))}; got != want {
			t.Errorf("%q is written as %q, want %q", value, got, want)
		}
	}
}
