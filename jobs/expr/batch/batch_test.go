package batch

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/types"
)

func ints(values ...int64) *types.Vector { return &types.Vector{Kind: types.KindInt, Ints: values} }

func TestInListFindsTheSameByBitmapAndBySearch(t *testing.T) {
	values := ints(math.MinInt64, -3, 0, 4, 5, 1<<40, math.MaxInt64)
	for _, list := range [][]int64{{}, {-3, 5}, {-3, 4, 1 << 40}, {math.MinInt64, math.MaxInt64}} {
		out := ints(make([]int64, values.Len())...)
		if err := InList(ints(list...))(out, []Operand{Varying(values)}); err != nil {
			t.Fatal(err)
		}
		for i, n := range values.Ints {
			if out.Ints[i] != Bit(slices.Contains(list, n)) {
				t.Errorf("%d in %v gives %d", n, list, out.Ints[i])
			}
		}
	}
}

type stopped struct{ err error }

func (s stopped) Interrupted() error { return s.err }

func TestAMeterStopsBetweenLargeRows(t *testing.T) {
	long, cause := strings.Repeat("a", WorkPerPoll), errors.New("cancelled")
	texts := Varying(&types.Vector{Kind: types.KindText, Texts: []string{long, long, long}})
	length := IntRows(func(r Row) (int64, error) { return int64(len(r.Text(0))), nil })
	for _, want := range []error{nil, cause} {
		meter, out := NewMeter(stopped{want}), ints(0, 0, 0)
		if err := meter.Run(length, out, []Operand{texts}); !errors.Is(err, want) || (out.Ints[2] == WorkPerPoll) != (want == nil) {
			t.Errorf("got %v and %v, want the error %v", out.Ints, err, want)
		}
	}
}
