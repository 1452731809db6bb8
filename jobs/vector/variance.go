package vector

import (
	"math"
	"math/big"
	"strings"

	"rpkdb/internal/types"
	"rpkdb/jobs/program"
)

// IsVariance is true for var_pop, var_samp, stddev_pop and stddev_samp, which take exact numbers.
func IsVariance(function string) bool {
	return strings.HasPrefix(function, "var_") || strings.HasPrefix(function, "stddev_")
}

// Moments hold the sum of n numbers times 10^scale, and that of their squares times 10^(2*scale).
// Those have no limit, since a variance is the small difference of two large terms.
type Moments struct {
	n            int64
	scale        int32
	sum, squares big.Int
	// isNaN is true if a number was NaN or infinite.
	isNaN bool
}

// momentsBytes is about the size of Moments with its digits.
const momentsBytes = 176

// Set makes s hold one value of type t.
func (s *Moments) Set(t types.Type, v types.Value) *Moments {
	if s.n, s.scale = 1, t.Scale; t.Kind() == types.KindInt {
		s.sum.SetInt64(v.Int)
	} else if s.isNaN = !v.Dec.IsFinite(); !s.isNaN {
		s.scale = v.Dec.Scale
		v.Dec.Unscaled(&s.sum)
	}
	s.squares.Mul(&s.sum, &s.sum)
	return s
}

// Add takes in the numbers of other, which may be nil.
func (s *Moments) Add(other *Moments) *Moments {
	switch {
	case other == nil:
		return s
	case other.scale < s.scale:
		other = new(Moments).Add(other)
		other.widen(s.scale)
	case other.scale > s.scale:
		s.widen(other.scale)
	}
	s.n, s.isNaN = s.n+other.n, s.isNaN || other.isNaN
	s.sum.Add(&s.sum, &other.sum)
	s.squares.Add(&s.squares, &other.squares)
	return s
}

func (s *Moments) widen(scale int32) {
	s.sum.Mul(&s.sum, types.BigPower(scale-s.scale))
	s.squares.Mul(&s.squares, types.BigPower(2*(scale-s.scale)))
	s.scale = scale
}

// Value has, like a quotient, at least 16 significant digits of the variance.
func (s *Moments) Value(function string) (types.Value, error) {
	if s == nil {
		s = new(Moments)
	}
	if s.isNaN && degreesOf(function, s.n) > 0 {
		return types.Value{Dec: types.NaN}, nil
	}
	if s.sum.IsInt64() && s.squares.IsUint64() {
		if v, ok := quickVariance(function, s.n, s.sum.Int64(), s.squares.Uint64(), s.scale); ok {
			return v, nil
		}
	}
	return s.exactValue(function)
}

func degreesOf(function string, n int64) int64 {
	return n - int64(OneIf(strings.HasSuffix(function, "_samp")))
}

// varianceScale is the scale of a result, given about what the variance is and the scale of the numbers.
func varianceScale(variance float64, scale int32) int32 {
	return int32(min(max(16-4*math.Floor(math.Log10(variance)/4), float64(2*scale)), types.MaxInexactScale))
}

func (s *Moments) exactValue(function string) (v types.Value, err error) {
	degrees := degreesOf(function, s.n)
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
	scale := varianceScale(size, s.scale)
	if strings.HasPrefix(function, "stddev") {
		excess.Mul(&excess, types.BigPower(2*(scale+1))).Quo(&excess, &divisor)
		result.SetFrac(excess.Sqrt(&excess), types.BigPower(scale+1))
	}
	v.Dec, err = types.DecimalFromRat(result, scale)
	return v, err
}

type variances struct {
	spec   program.Aggregate
	groups []Moments
}

func (s *variances) Grow(n int) { s.groups = append(s.groups, make([]Moments, n-len(s.groups))...) }

func (s *variances) bytes() int64 { return momentsBytes * int64(len(s.groups)) }

func (s *variances) Add(groups []int32, inputs []*types.Vector) error {
	var one Moments
	for i, g := range groups {
		if v := inputs[0].Get(i); !v.Null {
			s.groups[g].Add(one.Set(s.spec.Arg.Type, v))
		}
	}
	return nil
}

func (s *variances) merge(other Accumulator, to []int32) error {
	groups := other.(*variances).groups
	for from := range groups {
		if g := to[from]; g >= 0 {
			s.groups[g].Add(&groups[from])
		}
	}
	return nil
}

func (s *variances) save(m Message) Message {
	counts, sums := Ints(), &types.Vector{Kind: types.KindText}
	for i := range s.groups {
		g := &s.groups[i]
		counts.Ints = append(counts.Ints, g.n, int64(g.scale), int64(OneIf(g.isNaN)))
		sums.Texts = append(sums.Texts, g.sum.Text(big.MaxBase), g.squares.Text(big.MaxBase))
	}
	return append(m, counts, sums)
}

func (s *variances) load(m *Message) {
	counts, sums := m.Next().Ints, m.Next().Texts
	s.groups = make([]Moments, len(counts)/3)
	for i := range s.groups {
		g := &s.groups[i]
		g.n, g.scale, g.isNaN = counts[3*i], int32(counts[3*i+1]), counts[3*i+2] != 0
		g.sum.SetString(sums[2*i], big.MaxBase)
		g.squares.SetString(sums[2*i+1], big.MaxBase)
	}
}

func (s *variances) result(out *types.Vector, groups []int64) error {
	out.Reset(types.KindDec, len(groups))
	for i, g := range groups {
		v, err := s.groups[g].Value(s.spec.Func)
		if err != nil {
			return err
		}
		out.Set(i, v)
	}
	return nil
}
