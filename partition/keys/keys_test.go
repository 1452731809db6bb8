package keys

import (
	"bytes"
	"math"
	"testing"

	"rpkdb/internal/types"
)

// Each vector rises, and gets a NULL at its end.
func TestPairsSortAsTheirValuesDo(t *testing.T) {
	vectors := []*types.Vector{
		{Kind: types.KindInt, Ints: []int64{math.MinInt64, -256, -1, 0, 1, 255, 256, math.MaxInt64}},
		{Kind: types.KindText, Texts: []string{"", "\x01", "\x02", "a", "a\x01", "a ", "ab", "é"}},
		{Kind: types.KindDec, Decs: []types.Decimal{
			types.NewDecimal(-10, 0), types.NewDecimal(-15, 1), {}, types.NewDecimal(1, 9), types.NewDecimal(99, 2), types.NewDecimal(1, 0), {Hi: 1},
		}},
	}
	for _, v := range vectors {
		v.Append(types.Value{Null: true})
	}
	for _, first := range vectors {
		for _, second := range vectors {
			var previous []byte
			for i := range first.Len() {
				for j := range second.Len() {
					a, b := first.Slice(i, i+1), second.Slice(j, j+1)
					key := AppendRow(nil, []*types.Vector{&a, &b}, 0)
					if bytes.Compare(previous, key) >= 0 || !bytes.HasPrefix(key, Append(nil, first, i)) {
						t.Errorf("(%v, %v) is %x, after %x", first.Get(i), second.Get(j), key, previous)
					}
					previous = key
				}
			}
		}
	}
}

func TestEqualDecimalsShareAKey(t *testing.T) {
	v := &types.Vector{Kind: types.KindDec, Decs: []types.Decimal{types.NewDecimal(15, 1), types.NewDecimal(1500, 3)}}
	if a, b := Append(nil, v, 0), Append(nil, v, 1); !bytes.Equal(a, b) {
		t.Errorf("1.5 is %x and 1.500 is %x", a, b)
	}
}
