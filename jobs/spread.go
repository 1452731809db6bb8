package jobs

import (
	"math"
	"math/big"
	"strings"

	"rpkdb/internal/types"
)

// isSpread is true for var_pop, var_samp, stddev_pop and stddev_samp, which take exact numbers.
func isSpread(function string) bool {
	return strings.HasPrefix(function, "var_") || strings.HasPrefix(function, "stddev_")
}

// A spread holds the sum of n numbers times 10^scale, and that of their squares times 10^(2*scale).
// Those have no limit, since a variance is the small difference of two large terms.
type spread struct {
	n            int64
	scale        int32
	sum, squares big.Int
}

// spreadBytes is about the size of a spread with its digits.
const spreadBytes = 176

// set makes s hold one value of type t.
func (s *spread) set(t types.Type, v types.Value) *spread {
	if s.n, s.scale = 1, t.Scale; t.Kind() == types.KindInt {
		s.sum.SetInt64(v.Int)
	} else {
		s.scale = v.Dec.Scale
		v.Dec.Unscaled(&s.sum)
	}
	s.squares.Mul(&s.sum, &s.sum)
	return s
}

// add takes in the numbers of other, which may be nil.
func (s *spread) add(other *spread) *spread {
	switch {
	case other == nil:
		return s
	case other.scale < s.scale:
		other = new(spread).add(other)
		other.widen(s.scale)
	case other.scale > s.scale:
		s.widen(other.scale)
	}
	s.n += other.n
	s.sum.Add(&s.sum, &other.sum)
	s.squares.Add(&s.squares, &other.squares)
	return s
}

func (s *spread) widen(scale int32) {
	s.sum.Mul(&s.sum, types.BigPower(scale-s.scale))
	s.squares.Mul(&s.squares, types.BigPower(2*(scale-s.scale)))
	s.scale = scale
}

// value has, like a quotient, at least 16 significant digits of the variance.
func (s *spread) value(function string) (v types.Value, err error) {
	if s == nil {
		s = new(spread)
	}
	degrees := s.n - int64(count(strings.HasSuffix(function, "_samp")))
	if degrees <= 0 {
		return types.Value{Null: true}, nil
	}
	var excess, divisor big.Int
	excess.Mul(big.NewInt(s.n), &s.squares).Sub(&excess, new(big.Int).Mul(&s.sum, &s.sum))
	if excess.Sign() == 0 {
		return v, nil
	}
	divisor.Mul(big.NewInt(s.n), big.NewInt(degrees)).Mul(&divisor, types.BigPower(2*s.scale))
	result := new(big.Rat).SetFrac(&excess, &divisor)
	size, _ := result.Float64()
	scale := int32(min(max(16-4*math.Floor(math.Log10(size)/4), float64(2*s.scale)), types.MaxScale))
	if strings.HasPrefix(function, "stddev") {
		excess.Mul(&excess, types.BigPower(2*(scale+1))).Quo(&excess, &divisor)
		result.SetFrac(excess.Sqrt(&excess), types.BigPower(scale+1))
	}
	v.Dec, err = types.DecimalFromRat(result, scale)
	return v, err
}

type spreads struct {
	spec   Aggregate
	groups []spread
}

func (s *spreads) grow(n int) { s.groups = append(s.groups, make([]spread, n-len(s.groups))...) }

func (s *spreads) bytes() int64 { return spreadBytes * int64(len(s.groups)) }

func (s *spreads) add(groups []int32, inputs []*types.Vector) error {
	var one spread
	for i, g := range groups {
		if v := inputs[0].Get(i); !v.Null {
			s.groups[g].add(one.set(s.spec.Arg.Type, v))
		}
	}
	return nil
}

func (s *spreads) merge(other accumulator, to []int32) error {
	groups := other.(*spreads).groups
	for from := range groups {
		if g := to[from]; g >= 0 {
			s.groups[g].add(&groups[from])
		}
	}
	return nil
}

func (s *spreads) save(m message) message {
	counts, sums := ints(), &types.Vector{Kind: types.KindText}
	for i := range s.groups {
		g := &s.groups[i]
		counts.Ints = append(counts.Ints, g.n, int64(g.scale))
		sums.Texts = append(sums.Texts, g.sum.Text(big.MaxBase), g.squares.Text(big.MaxBase))
	}
	return append(m, counts, sums)
}

func (s *spreads) load(m *message) {
	counts, sums := m.next().Ints, m.next().Texts
	s.groups = make([]spread, len(counts)/2)
	for i := range s.groups {
		g := &s.groups[i]
		g.n, g.scale = counts[2*i], int32(counts[2*i+1])
		g.sum.SetString(sums[2*i], big.MaxBase)
		g.squares.SetString(sums[2*i+1], big.MaxBase)
	}
}

func (s *spreads) result(out *types.Vector, groups []int64) error {
	out.Reset(types.KindDec, len(groups))
	for i, g := range groups {
		v, err := s.groups[g].value(s.spec.Func)
		if err != nil {
			return err
		}
		out.Set(i, v)
	}
	return nil
}

// spreads has nil as the state of no rows.
func (w *window) spreads() fold[*spread] {
	t := w.outputs[w.Args[0]].Type
	return fold[*spread]{
		of: func(at int) *spread {
			if v := w.arg(0, at); !v.Null {
				return new(spread).set(t, v)
			}
			return nil
		},
		join:   func(a, b *spread) (*spread, error) { return new(spread).add(a).add(b), nil },
		result: func(s *spread) (types.Value, error) { return s.value(w.Func) },
	}
}
