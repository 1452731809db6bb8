package vector

import (
	"math"
	"math/bits"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/parallel"
	"rpkdb/jobs/program"
)

// A JoinTable is the hash table of a join: a bitmap of keys, and the rows that its bits lead to.
//
// A key picks a bit: by its number if the table is exact, else by its hash. The
// bit's rank among the set ones is its slot, so the table is as small as its
// rows, and a key that is absent costs one look at a small bitmap. The rows of
// slot s are Starts[s] to Starts[s+1] of the vectors in Positions.
type JoinTable struct {
	Bits  []uint64
	ranks []uint32 // the set bits before each word
	// Starts is nil if every slot has one row.
	Starts    []uint32
	Positions [][]int64
	// Shift turns a hash into a bit.
	Shift uint
}

// JoinRows are rows on their way into a JoinTable: the key number or hash of each, and by source its positions.
type JoinRows struct {
	Numbers   []int64
	Positions [][]int64
}

// Slot returns the slot of a bit that is set.
func (s *JoinTable) Slot(bit int64) int64 {
	return int64(s.ranks[bit>>6]) + int64(bits.OnesCount64(s.Bits[bit>>6]&(1<<(bit&63)-1)))
}

// ExactDigits returns the digits that number the keys of an exact side, and how many numbers they make.
func ExactDigits(spec *program.Side) ([]Digit, int64) {
	return newDigits(spec.Ranges, func(int) bool { return false })
}

// Build fills the table, keeping the positions of the live sources. It uses up the numbers of parts.
func (s *JoinTable) Build(a *Arena, spec *program.Side, parts []*JoinRows, live program.SourceSet, threads int, check func() error) error {
	rows := 0
	for _, p := range parts {
		rows += len(p.Numbers)
	}
	if rows > math.MaxInt32 {
		return sqlerr.New(sqlerr.ProgramLimitExceeded, "a hash join's smaller side has more than %d rows", math.MaxInt32)
	}
	_, span := ExactDigits(spec)
	if !spec.Exact {
		// With 16 to 32 bits a row, about one absent key in 24 finds its bit set.
		s.Shift = uint(64 - bits.Len(uint(rows)) - 4)
		span = 1 << (64 - s.Shift)
	}
	s.Bits = BorrowZeros[uint64](a, int(span/64+1))
	pieces := piecesOfJoin(parts)
	if rows <= pieceRows {
		threads = 1
	}
	// Threads would contend for the words of the bitmap.
	err := eachOfJoin(pieces, 1, check, func(p *joinPiece) {
		words, shift := s.Bits, s.Shift&63
		for _, number := range p.numbers {
			SetBit(words, int64(uint64(number)>>shift))
		}
	})
	if err != nil {
		return err
	}
	s.ranks = Borrow[uint32](a, len(s.Bits))
	slots := 0
	for i, word := range s.Bits {
		s.ranks[i] = uint32(slots)
		slots += bits.OnesCount64(word)
	}
	err = eachOfJoin(pieces, threads, check, func(p *joinPiece) {
		for i, number := range p.numbers {
			p.numbers[i] = s.Slot(int64(uint64(number) >> (s.Shift & 63)))
		}
	})
	if err != nil {
		return err
	}
	if slots < rows {
		s.placeRows(a, parts, slots)
	}
	s.Positions = make([][]int64, len(parts[0].Positions))
	for source := range program.Each(live) {
		s.Positions[source] = Borrow[int64](a, rows)
	}
	return eachOfJoin(pieces, threads, check, func(p *joinPiece) {
		for source := range program.Each(live) {
			placed, positions := s.Positions[source], p.of.Positions[source][p.first:]
			for i, place := range p.numbers {
				placed[place] = positions[i]
			}
		}
	})
}

// A joinPiece is the rows of a part that one thread handles at a time.
type joinPiece struct {
	of      *JoinRows
	first   int
	numbers []int64
}

func piecesOfJoin(parts []*JoinRows) (pieces []joinPiece) {
	for _, p := range parts {
		for first := 0; first < len(p.Numbers); first += pieceRows {
			pieces = append(pieces, joinPiece{p, first, p.Numbers[first:min(len(p.Numbers), first+pieceRows)]})
		}
	}
	return pieces
}

func eachOfJoin(pieces []joinPiece, threads int, check func() error, task func(*joinPiece)) error {
	return parallel.Each(threads, len(pieces), func(i int) error {
		task(&pieces[i])
		return check()
	})
}

// placeRows replaces each row's slot by its place in a counting sort.
func (s *JoinTable) placeRows(a *Arena, parts []*JoinRows, slots int) {
	s.Starts = BorrowZeros[uint32](a, slots+1)
	for _, p := range parts {
		for _, slot := range p.Numbers {
			s.Starts[slot]++
		}
	}
	for slot := range slots {
		s.Starts[slot+1] += s.Starts[slot]
	}
	for _, p := range parts {
		for i, slot := range p.Numbers {
			s.Starts[slot]--
			p.Numbers[i] = int64(s.Starts[slot])
		}
	}
}

// JoinTableBytes returns what a hash table's rows take as they are found, and the table itself less its starts.
func JoinTableBytes(spec *program.Side, rows float64, live program.SourceSet) (scanned, built float64) {
	_, span := ExactDigits(spec)
	if !spec.Exact {
		span = 1 << (bits.Len64(uint64(min(rows, 1e17))) + 4)
	}
	positions := rows * 8 * float64(bits.OnesCount64(live))
	return 8*rows + positions, float64(span)/64*12 + positions
}

// KeyBits returns a bitmap of the values that one key of an exact table has, counted from the start of its range.
func (s *JoinTable) KeyBits(a *Arena, spec *program.Side, key int) []uint64 {
	if len(spec.Ranges) == 1 {
		return s.Bits
	}
	digits, _ := ExactDigits(spec)
	d := digits[key]
	own := BorrowZeros[uint64](a, int(d.Values/64+1))
	for i, word := range s.Bits {
		for ; word != 0; word &= word - 1 {
			SetBit(own, int64(64*i+bits.TrailingZeros64(word))/d.stride%d.Values)
		}
	}
	return own
}
