package vector

import (
	"math"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/parallel"
	"rpkdb/partition/column"
)

// A Piece is some rows of a table whose size is not known yet. Its integers may be on loan.
type Piece struct {
	*Table
	// loans goes by column, so that each can be given back by itself.
	loans []Arena
}

// CopyPiece copies rows. lasting, if not nil, marks the columns whose texts are held and counted elsewhere for as long as the rows will be.
func CopyPiece(kinds []types.Kind, rows int, columns []*types.Vector, lasting []bool) Piece {
	p := Piece{TableOf(kinds), make([]Arena, len(kinds))}
	for c, v := range p.Columns {
		if v.Kind == types.KindInt {
			v.Ints = Borrow[int64](&p.loans[c], rows)[:0]
		}
		if v.AppendAll(columns[c]); lasting == nil || !lasting[c] {
			p.TextBytes += OwnTexts(v, 0)
		}
	}
	p.Rows = rows
	return p
}

// JoinPieces makes one table of pieces, and uses them up. Each thread holds one column twice at a time.
// If a is not nil, it lends the room for integers.
func JoinPieces(a *Arena, kinds []types.Kind, pieces []*Piece, threads int, check func() error) (*Table, error) {
	if len(pieces) == 1 {
		return pieces[0].Table, nil
	}
	t := TableOf(kinds)
	for _, p := range pieces {
		t.Rows, t.TextBytes = t.Rows+p.Rows, t.TextBytes+p.TextBytes
	}
	if t.Rows >= math.MaxInt32 {
		return nil, errTooManyRows
	}
	err := parallel.Each(min(threads, 1+t.Rows/column.BlockRows), len(kinds), func(c int) error {
		v := t.Columns[c]
		if a != nil && v.Kind == types.KindInt {
			v.Ints = Borrow[int64](a, t.Rows)[:0]
		} else {
			Reserve(v, t.Rows)
		}
		if slices.ContainsFunc(pieces, func(p *Piece) bool { return p.Columns[c].HasNulls() }) {
			v.Nulls = make([]bool, 0, t.Rows)
		}
		for _, p := range pieces {
			if err := check(); err != nil {
				return err
			}
			if v.AppendAll(p.Columns[c]); p.loans != nil {
				p.loans[c].Release()
			}
			p.Columns[c] = nil
		}
		return nil
	})
	return t, err
}

// Reserve gives an empty vector room for so many values, to be read in any order.
func Reserve(v *types.Vector, n int) {
	switch {
	case n == 0:
	case v.Kind == types.KindInt:
		v.Ints = column.Allocate[int64](n)[:0]
	case v.Kind == types.KindDec:
		v.Decs = column.Allocate[types.Decimal](n)[:0]
	default:
		v.Texts = column.Allocate[string](n)[:0]
	}
}
