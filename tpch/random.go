package tpch

import "math/bits"

// A stream is a SplitMix64 sequence. Each row starts its own, so a row's values
// depend neither on the rows before it nor on the thread that makes it.
type stream struct{ state uint64 }

// A purpose keeps apart the streams of rows with the same number.
type purpose uint64

const (
	forText purpose = iota + 1
	forRegion
	forNation
	forSupplier
	forReview
	forCustomer
	forPart
	forOrder
)

func newStream(use purpose, row int64) stream {
	return stream{scramble(uint64(use)<<56 | uint64(row))}
}

func scramble(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// below returns a value in [0, n).
func (s *stream) below(n int64) int64 {
	s.state += 0x9e3779b97f4a7c15
	value, _ := bits.Mul64(scramble(s.state), uint64(n))
	return int64(value)
}

// between returns a value in [low, high].
func (s *stream) between(low, high int64) int64 { return low + s.below(high-low+1) }

func (s *stream) oneOf(values []string) string { return values[s.below(int64(len(values)))] }
