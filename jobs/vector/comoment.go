package vector

import (
	"math"
	"unsafe"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

var errFloatOverflow = sqlerr.New(sqlerr.NumericOutOfRange, "value out of range: overflow")

// A Comoment holds, for n pairs, the sums of x and of y, and that of the products of their distances from the means.
type Comoment struct{ n, x, y, xy float64 }

// ComomentOf holds one pair of doubles.
func ComomentOf(x, y int64) Comoment {
	c := Comoment{n: 1, x: types.ToFloat(x), y: types.ToFloat(y)}
	if !isFinite(c.x) || !isFinite(c.y) {
		c.xy = math.NaN()
	}
	return c
}

func isFinite(f float64) bool { return f-f == 0 }

// With joins two sets of pairs by the formula of Youngs and Cramer, which does not cancel as a sum of products would.
func (c Comoment) With(d Comoment) (Comoment, error) {
	switch {
	case c.n == 0:
		return d, nil
	case d.n == 0:
		return c, nil
	}
	all := Comoment{n: c.n + d.n, x: c.x + d.x, y: c.y + d.y}
	dx, dy := float64(d.x*all.n)-float64(all.x*d.n), float64(d.y*all.n)-float64(all.y*d.n)
	all.xy = c.xy + d.xy + dx*dy/(all.n*c.n*d.n)
	if !isFinite(all.xy) {
		if isFinite(c.xy) && isFinite(d.xy) {
			return all, errFloatOverflow
		}
		all.xy = math.NaN()
	}
	return all, nil
}

// Value is NULL for no pairs.
func (c Comoment) Value() types.Value { return types.Value{Null: c.n == 0, Int: types.FromFloat(c.xy)} }

type comoments []Comoment

func (s *comoments) Grow(n int) { *s = append(*s, make(comoments, n-len(*s))...) }

func (s *comoments) bytes() int64 { return int64(len(*s)) * int64(unsafe.Sizeof(Comoment{})) }

func (s *comoments) Add(groups []int32, inputs []*types.Vector) (err error) {
	for i, g := range groups {
		if !inputs[0].IsNull(i) {
			if (*s)[g], err = (*s)[g].With(ComomentOf(inputs[0].Ints[i], inputs[1].Ints[i])); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *comoments) merge(other Accumulator, to []int32) (err error) {
	for from, c := range *other.(*comoments) {
		if g := to[from]; g >= 0 {
			if (*s)[g], err = (*s)[g].With(c); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *comoments) result(out *types.Vector, groups []int64) error {
	out.Reset(types.KindInt, len(groups))
	for i, g := range groups {
		out.Set(i, (*s)[g].Value())
	}
	return nil
}
