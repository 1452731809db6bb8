package vector

import (
	"errors"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// BatchBytes is about the most that a batch of several rows should weigh. At twice that it is refused.
const BatchBytes = 2 << 20

// A Pace finds how many rows some evaluators should take at a time. The zero value starts with all.
type Pace struct {
	Evaluators []*expr.Evaluator
	// Rows is 0 for any number.
	Rows int
}

// Takes returns how many of some rows to try.
func (p *Pace) Takes(rows int) int {
	if p.Rows == 0 {
		return rows
	}
	return min(rows, p.Rows)
}

// Try runs work for a batch. If the evaluators refuse that, it reports false, and Takes gives fewer rows from then on.
// So work must compute before it acts, or else call Accept.
func (p *Pace) Try(rows int, work func() error) (taken bool, err error) {
	for _, ev := range p.Evaluators {
		ev.Bound(2 * BatchBytes * OneIf(rows > 1))
	}
	err = work()
	weight := 1
	for _, ev := range p.Evaluators {
		weight += ev.Weight()
		ev.Bound(0)
	}
	switch {
	case err != nil && errors.Is(err, expr.ErrTooHeavy):
		p.Rows = max(1, rows/4)
		return false, nil
	case weight > BatchBytes:
		p.Rows = max(1, rows*BatchBytes/weight)
	case p.Rows > 0:
		// Light rows may be followed by heavy ones again, so it grows by steps.
		p.Rows = max(p.Rows, min(4*rows, rows*BatchBytes/weight))
	}
	return true, err
}

// Fitting returns the end of the most rows from from on, up to to, whose values take at most so many bytes. They are at least one.
func Fitting(columns []*types.Vector, from, to int, bytes int64) int {
	var fixed, all int64
	for _, v := range columns {
		fixed += int64(KindBytes[v.Kind])
	}
	if int64(to-from)*fixed > bytes {
		to = from + int(max(1, bytes/fixed))
	}
	for _, v := range columns {
		all += textBytes(v, from, to)
	}
	if all+int64(to-from)*fixed <= bytes {
		return to
	}
	// Each round takes the rows that are expected to fill half of what is left, if they do fit.
	end, mean := from, fixed+all/int64(to-from)
	for step := to - from; step > 0 && end < to; {
		step = min(step, to-end, int(max(1, bytes/mean/2)))
		size := int64(step) * fixed
		for _, v := range columns {
			size += textBytes(v, end, end+step)
		}
		if size > bytes {
			step /= 2
		} else {
			end, bytes = end+step, bytes-size
		}
	}
	return max(end, from+1)
}

// InPieces gives emit some rows in pieces of at most so many rows and bytes. views has a vector for each column.
func InPieces(views, columns []*types.Vector, rows, mostRows int, bytes int64, emit Emit) error {
	for from, to := 0, 0; to < rows; from = to {
		to = Fitting(columns, from, min(rows, from+mostRows), bytes)
		if err := emit(to-from, SliceAll(views, columns, from, to)); err != nil {
			return err
		}
	}
	return nil
}
