package window

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

// A span is the rows from from up to, but not including, to.
type span struct{ from, to int }

func (s span) size() int { return s.to - s.from }

// frame returns the frame of the row in hand: the rows before those that it
// excludes, the row itself if only its ties are, and the rows after.
func (w *window) frame() [3]span {
	from := w.bound(&w.Frame.Start, &w.low, 0)
	to := max(from, w.bound(&w.Frame.End, &w.high, 1))
	within := func(a, b int) span { return span{min(max(a, from), to), min(max(b, from), to)} }
	cut := w.ties
	var own span
	switch w.Frame.Exclude {
	case program.ExcludeNothing:
		return [3]span{{from, to}}
	case program.ExcludeRow:
		cut = span{w.at, w.at + 1}
	case program.ExcludeTies:
		own = within(w.at, w.at+1)
	}
	return [3]span{within(from, cut.from), own, within(cut.to, to)}
}

// bound returns the first row of the frame, or if past is 1 the row after its last. A search by range starts at last.
func (w *window) bound(b *program.FrameBound, last *int, past int) int {
	switch {
	case b.Unbounded && past == 0:
		return w.first
	case b.Unbounded:
		return w.end
	case w.Frame.Unit == program.ByRows:
		return min(max(w.at+w.clamp(b.Offset)+past, w.first), w.end)
	case w.Frame.Unit == program.ByGroups || b.Edge == nil:
		return w.peer(min(max(w.set+w.clamp(b.Offset)+past, w.firstSet), w.endSet))
	}
	key := w.OrderBy[0]
	outside := func(at int) bool {
		return w.compare(vector.Direction{Descending: key.Descending, NullsFirst: key.NullsFirst}, key.Expr.Column, at, b.Edge.Column, w.at) >= past
	}
	// An edge may step back, as a month before each of the last days of March does.
	for *last > w.first && outside(*last-1) {
		*last--
	}
	for *last < w.end && !outside(*last) {
		*last++
	}
	return *last
}

// A fold is an aggregate as an associative operation on states, whose zero value stands for no rows.
type fold[S any] struct {
	of     func(at int) S
	join   func(a, b S) (S, error)
	result func(S) (types.Value, error)
}

// A slider folds a span that moves forward, in constant time per row on average.
// It holds the fold of each tail of the rows before middle, and one of those after.
type slider[S any] struct {
	span
	middle int
	// marks[i] is the fold of the last i*tailRows rows before middle. The tails are
	// made from one mark at a time: tails[i] is the fold of the last first+i+1 rows.
	marks, tails []S
	first        int
	rest         S
}

// tailRows is how many states a slider holds for adjacent rows.
const tailRows = 1 << 14

// foldTails makes the tails from a mark up to the next, or to the span's start.
func (s *slider[S]) foldTails(f *fold[S], mark int) (state S, err error) {
	state, s.first, s.tails = s.marks[mark], mark*tailRows, s.tails[:0]
	for at := s.middle - 1 - s.first; at >= s.from && len(s.tails) < tailRows && err == nil; at-- {
		state, err = f.join(f.of(at), state)
		s.tails = append(s.tails, state)
	}
	return state, err
}

func (s *slider[S]) over(f *fold[S], next span) (state S, err error) {
	var none S
	if next.from < s.from || next.to < s.to || next.from >= s.to {
		s.span, s.middle, s.rest = span{next.from, next.from}, next.from, none
	}
	for ; s.to < next.to; s.to++ {
		if s.rest, err = f.join(s.rest, f.of(s.to)); err != nil {
			return none, err
		}
	}
	if s.from = next.from; s.from > s.middle {
		s.middle, s.marks, s.rest = s.to, s.marks[:0], none
		for mark := 0; mark*tailRows < s.size(); mark++ {
			s.marks = append(s.marks, state)
			if state, err = s.foldTails(f, mark); err != nil {
				return none, err
			}
		}
	}
	if s.from == s.middle {
		return s.rest, nil
	}
	tail := s.middle - 1 - s.from
	if tail < s.first {
		if _, err := s.foldTails(f, tail/tailRows); err != nil {
			return none, err
		}
	}
	return f.join(s.tails[tail-s.first], s.rest)
}

func overFrames[S any](w *window, f fold[S]) func() (types.Value, error) {
	var sliders [3]slider[S]
	last, value := [3]span{{-1, -1}}, types.Value{}
	return func() (_ types.Value, err error) {
		frame := w.frame()
		if frame == last {
			return value, nil
		}
		var all S
		for i, piece := range frame {
			if piece.size() == 0 {
				continue
			}
			state, err := sliders[i].over(&f, piece)
			if err == nil {
				all, err = f.join(all, state)
			}
			if err != nil {
				return value, err
			}
		}
		last = frame
		value, err = f.result(all)
		return value, err
	}
}

// A subtotal is a sum and the number of its terms.
type subtotal[T any] struct {
	n   int64
	sum T
}

func (w *window) aggregate() func() (types.Value, error) {
	switch {
	case w.Func == "count":
		return overFrames(w, fold[int64]{
			of: func(at int) int64 {
				return int64(vector.OneIf(len(w.Args) == 0 || !w.arg(0, at).Null))
			},
			join:   func(a, b int64) (int64, error) { return a + b, nil },
			result: func(n int64) (types.Value, error) { return types.Value{Int: n}, nil },
		})
	case w.Func == "min" || w.Func == "max":
		return overFrames(w, w.extremes())
	case vector.IsVariance(w.Func):
		return overFrames(w, w.variances())
	case vector.BitOperators[w.Func] != nil:
		return overFrames(w, w.bits(vector.BitOperators[w.Func]))
	case w.Func == "comoment":
		return overFrames(w, fold[vector.Comoment]{
			of: func(at int) vector.Comoment {
				if x := w.arg(0, at); !x.Null {
					return vector.ComomentOf(x.Int, w.arg(1, at).Int)
				}
				return vector.Comoment{}
			},
			join:   vector.Comoment.With,
			result: func(c vector.Comoment) (types.Value, error) { return c.Value(), nil },
		})
	case w.Type.ID == types.Double:
		return overFrames(w, sums(w, func(v types.Value) float64 { return types.ToFloat(v.Int) }, vector.AddFloats, w.floatResult))
	}
	t := w.Args[0].Type
	return overFrames(w, sums(w, func(v types.Value) types.Decimal {
		if t.Kind() == types.KindInt {
			return types.NewDecimal(v.Int, t.Scale)
		}
		return v.Dec
	}, types.Decimal.Add, w.exactResult))
}

func (w *window) bits(join func(a, b int64) int64) fold[subtotal[int64]] {
	return fold[subtotal[int64]]{
		of: func(at int) subtotal[int64] {
			v := w.arg(0, at)
			return subtotal[int64]{int64(vector.OneIf(!v.Null)), v.Int}
		},
		join: func(a, b subtotal[int64]) (subtotal[int64], error) {
			if a.n == 0 || b.n == 0 { // without rows, the other one stands
				return subtotal[int64]{a.n + b.n, a.sum | b.sum}, nil
			}
			return subtotal[int64]{a.n + b.n, join(a.sum, b.sum)}, nil
		},
		result: func(s subtotal[int64]) (types.Value, error) { return types.Value{Null: s.n == 0, Int: s.sum}, nil },
	}
}

// extremes has as its state the best row so far, plus one.
func (w *window) extremes() fold[int] {
	column, order := w.Args[0].Column, vector.Direction{Descending: w.Func == "max"}
	return fold[int]{
		of: func(at int) int { return at + 1 },
		join: func(a, b int) (int, error) {
			if b == 0 || a != 0 && w.compare(order, column, a-1, column, b-1) < 0 {
				return a, nil
			}
			return b, nil
		},
		result: func(best int) (types.Value, error) {
			if best == 0 {
				return types.Value{Null: true}, nil
			}
			return w.arg(0, best-1), nil
		},
	}
}

func sums[T any](w *window, term func(types.Value) T, add func(a, b T) (T, error), result func(subtotal[T]) (types.Value, error)) fold[subtotal[T]] {
	return fold[subtotal[T]]{
		of: func(at int) subtotal[T] {
			if v := w.arg(0, at); !v.Null {
				return subtotal[T]{1, term(v)}
			}
			return subtotal[T]{}
		},
		join: func(a, b subtotal[T]) (subtotal[T], error) {
			sum, err := add(a.sum, b.sum)
			return subtotal[T]{a.n + b.n, sum}, err
		},
		result: func(s subtotal[T]) (types.Value, error) {
			if s.n == 0 {
				return types.Value{Null: true}, nil
			}
			return result(s)
		},
	}
}

func (w *window) floatResult(s subtotal[float64]) (types.Value, error) {
	if w.Func == "avg" {
		s.sum /= float64(s.n)
	}
	return types.Value{Int: types.FromFloat(s.sum)}, nil
}

func (w *window) exactResult(s subtotal[types.Decimal]) (v types.Value, err error) {
	switch n, fits := s.sum.Int64(); {
	case w.Func == "avg":
		v.Dec, err = s.sum.Div(types.NewDecimal(s.n, 0))
	case w.Type.Kind() == types.KindDec:
		v.Dec = s.sum
	case fits:
		v.Int = n
	default:
		err = sqlerr.New(sqlerr.NumericOutOfRange, "bigint out of range")
	}
	return v, err
}

// variances has nil as the state of no rows.
func (w *window) variances() fold[*vector.Moments] {
	t := w.Args[0].Type
	return fold[*vector.Moments]{
		of: func(at int) *vector.Moments {
			if v := w.arg(0, at); !v.Null {
				return new(vector.Moments).Set(t, v)
			}
			return nil
		},
		join:   func(a, b *vector.Moments) (*vector.Moments, error) { return new(vector.Moments).Add(a).Add(b), nil },
		result: func(s *vector.Moments) (types.Value, error) { return s.Value(w.Func) },
	}
}
