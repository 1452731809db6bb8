package vector

import (
	"math"
	"math/big"
	"math/bits"
	"slices"
	"strings"
	"unsafe"

	"rpkdb/internal/types"
	"rpkdb/jobs/program"
)

// intMoments are Moments of values of KindInt, in words that 2^63 of them cannot overflow. The low word is the first.
type intMoments struct {
	n       uint64
	sum     [2]uint64 // in two's complement
	squares [3]uint64
}

const intMomentsWords = int(unsafe.Sizeof(intMoments{}) / 8)

func (s *intMoments) add(n, sum0, sum1, squares0, squares1, squares2 uint64) {
	var carry uint64
	s.n += n
	s.sum[0], carry = bits.Add64(s.sum[0], sum0, 0)
	s.sum[1] += sum1 + carry
	s.squares[0], carry = bits.Add64(s.squares[0], squares0, 0)
	s.squares[1], carry = bits.Add64(s.squares[1], squares1, carry)
	s.squares[2] += squares2 + carry
}

func (s *intMoments) value(function string, scale int32) (types.Value, error) {
	if sum := int64(s.sum[0]); int64(s.sum[1]) == sum>>63 && s.squares[1]|s.squares[2] == 0 {
		if v, ok := quickVariance(function, int64(s.n), sum, s.squares[0], scale); ok {
			return v, nil
		}
	}
	wide := Moments{n: int64(s.n), scale: scale}
	types.Decimal{Lo: s.sum[0], Hi: int64(s.sum[1])}.Unscaled(&wide.sum)
	for _, word := range slices.Backward(s.squares[:]) {
		wide.squares.Lsh(&wide.squares, 64).Add(&wide.squares, new(big.Int).SetUint64(word))
	}
	return wide.exactValue(function)
}

// quickVariance is Moments.exactValue in pairs of doubles, which have about 100 bits between them.
// It reports false where they cannot be sure of the last digit.
func quickVariance(function string, n, sum int64, squares uint64, scale int32) (v types.Value, ok bool) {
	degrees := degreesOf(function, n)
	if degrees <= 0 {
		return types.Value{Null: true}, true
	}
	size := uint64(max(sum, -sum))
	high, low := bits.Mul64(uint64(n), squares)
	lessHigh, lessLow := bits.Mul64(size, size)
	low, borrow := bits.Sub64(low, lessLow, 0)
	excess, divisor := float64(low), float64(n)*float64(degrees)*math.Pow10(2*int(scale))
	switch {
	case sum == math.MinInt64 || high-borrow != lessHigh || excess >= 1<<53 || divisor >= 1<<53:
		return v, false
	case excess == 0:
		return v, true
	}
	// The value is x + dx throughout.
	x := excess / divisor
	dx := math.FMA(-x, divisor, excess) / divisor
	if scale = varianceScale(x, scale); scale > 22 { // the last power of ten that a double holds
		return v, false
	}
	if strings.HasPrefix(function, "stddev") {
		root := math.Sqrt(x)
		x, dx = root, (math.FMA(-root, root, x)+dx)/(2*root)
	}
	power := math.Pow10(int(scale))
	product := float64(x * power)
	whole := math.Floor(product)
	rest := (product - whole) + (math.FMA(x, power, -product) + dx*power) + 0.5
	more := math.Floor(rest)
	if product >= 1<<80 || math.Abs(rest-more-0.5) > 0.499 {
		return v, false
	}
	upper := math.Floor(whole / (1 << 64))
	lower, carry := bits.Add64(uint64(whole-upper*(1<<64)), uint64(int64(more)), 0)
	return types.Value{Dec: types.Decimal{Lo: lower, Hi: int64(upper) + int64(carry) + int64(more)>>63, Scale: scale}}, true
}

type intVariances struct {
	spec  program.Aggregate
	arena *Arena
	words []int64
}

func (s *intVariances) groups() []intMoments {
	return unsafe.Slice((*intMoments)(unsafe.Pointer(unsafe.SliceData(s.words))), len(s.words)/intMomentsWords)
}

func (s *intVariances) Grow(n int) { s.words = Extend(s.arena, s.words, n*intMomentsWords) }

func (s *intVariances) bytes() int64 { return 8 * int64(len(s.words)) }

func (s *intVariances) Add(groups []int32, inputs []*types.Vector) error {
	all, values := s.groups(), inputs[0]
	for i, g := range groups {
		present := int64(OneIf(!values.IsNull(i)))
		v := values.Ints[i] & -present
		size := uint64((v ^ v>>63) - v>>63)
		high, low := bits.Mul64(size, size)
		all[g].add(uint64(present), uint64(v), uint64(v>>63), low, high, 0)
	}
	return nil
}

func (s *intVariances) merge(other Accumulator, to []int32) error {
	all := s.groups()
	for from, o := range other.(*intVariances).groups() {
		if g := to[from]; g >= 0 {
			all[g].add(o.n, o.sum[0], o.sum[1], o.squares[0], o.squares[1], o.squares[2])
		}
	}
	return nil
}

func (s *intVariances) save(m Message) Message { return append(m, Ints(s.words...)) }

func (s *intVariances) load(m *Message) { s.words = m.Next().Ints }

func (s *intVariances) result(out *types.Vector, groups []int64) error {
	out.Reset(types.KindDec, len(groups))
	all := s.groups()
	for i, g := range groups {
		v, err := all[g].value(s.spec.Func, s.spec.Arg.Type.Scale)
		if err != nil {
			return err
		}
		out.Set(i, v)
	}
	return nil
}
