// Package window computes the window functions of a part.
//
// It takes all of the part's rows, sorts them once for each order that its windows need, and gives them
// back with a column for each window in front. It touches only those rows and, on disk, a spill.Space.
package window

import (
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/jobs/spill"
	"rpkdb/jobs/vector"
)

// WorkBytes is about what a row takes until its windows are computed: its hash, its place in the order, and the room to sort it.
const WorkBytes = 8 + vector.SortingBytes

// Bytes is what the windows of so many rows take in memory, besides the rows.
func Bytes(part *program.Part, rows float64) float64 {
	perRow := float64(WorkBytes)
	for i := range part.Windows {
		perRow += vector.KindBytes[part.Windows[i].Type.Kind()]
	}
	return rows * perRow
}

// A Charge is told the rows and the time of each window.
type Charge func(spec *program.Window, rows int, took time.Duration)

// sortedRows are a part's rows in a window's order, in memory or else paged.
type sortedRows struct {
	columns []*types.Vector
	rows    []int32
	// peers holds where each set of peers starts in rows, and partitions where each starts in peers. Both have the end too.
	peers, partitions []int32

	paged                       *spill.Table
	pagedPeers, pagedPartitions *spill.Column
}

func (s *sortedRows) count() int {
	if s.paged != nil {
		return s.paged.Rows
	}
	return len(s.rows)
}

// cell returns where a column's value at a row is.
func (s *sortedRows) cell(column, at int) (*types.Vector, int) {
	if s.paged != nil {
		return s.paged.Columns[column].Cell(at)
	}
	return s.columns[column], int(s.rows[at])
}

func (s *sortedRows) compare(d vector.Direction, columnA, atA, columnB, atB int) int {
	a, i := s.cell(columnA, atA)
	b, j := s.cell(columnB, atB)
	return d.Compare(a, i, b, j)
}

// peer returns the first row of a set of peers.
func (s *sortedRows) peer(set int) int {
	if s.paged != nil {
		return s.pagedPeers.IntAt(set)
	}
	return int(s.peers[set])
}

// partition returns the first set of peers of a partition.
func (s *sortedRows) partition(p int) int {
	if s.paged != nil {
		return s.pagedPartitions.IntAt(p)
	}
	return int(s.partitions[p])
}

// A window computes one window function. It names rows by their place in the sorted order.
type window struct {
	*program.Window
	*sortedRows
	check func() error

	// The partition in hand is the rows from first to end, and the sets of peers from firstSet to endSet.
	first, end, firstSet, endSet int
	// The row in hand is at, of the set of peers numbered set, which is the rows in ties.
	at, set int
	ties    span
	// low and high are where the last row's frame by range started and ended.
	low, high int
	// unchecked counts the rows handled since check was last called.
	unchecked int
}

// compute gives out the value of each row in turn.
func (w *window) compute(out func(types.Value) error) error {
	value := w.function()
	for p := 0; w.at < w.count(); p++ {
		w.firstSet, w.endSet = w.partition(p), w.partition(p+1)
		w.first, w.end, w.set = w.at, w.peer(w.endSet), w.firstSet-1
		w.low, w.high = w.first, w.first
		for ; w.at < w.end; w.at++ {
			if w.at == w.ties.to {
				w.set++
				w.ties = span{w.at, w.peer(w.set + 1)}
			}
			v, err := value()
			if err == nil && w.at%program.BatchRows == 0 {
				err = w.check()
			}
			if err == nil {
				err = out(v)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// arg returns an argument's value at a row.
func (w *window) arg(i, at int) types.Value {
	if w.Args[i].Op == expr.OpConst {
		return w.Args[i].Value
	}
	values, row := w.cell(w.Args[i].Column, at)
	return values.Get(row)
}

// function returns what computes the value of the row in hand.
func (w *window) function() func() (types.Value, error) {
	whole := func(f func() int) func() (types.Value, error) {
		return func() (types.Value, error) { return types.Value{Int: int64(f())}, nil }
	}
	ratio := func(a, b int) (types.Value, error) {
		return types.Value{Int: types.FromFloat(float64(a) / float64(max(1, b)))}, nil
	}
	switch w.Func {
	case "row_number":
		return whole(func() int { return w.at - w.first + 1 })
	case "rank":
		return whole(func() int { return w.ties.from - w.first + 1 })
	case "dense_rank":
		return whole(func() int { return w.set - w.firstSet + 1 })
	case "percent_rank":
		return func() (types.Value, error) { return ratio(w.ties.from-w.first, w.end-w.first-1) }
	case "cume_dist":
		return func() (types.Value, error) { return ratio(w.ties.to-w.first, w.end-w.first) }
	case "ntile":
		return w.ntile
	case "lag", "lead":
		return w.neighbour
	case "first_value", "last_value", "nth_value":
		return w.ofFrame
	case "string_agg":
		return w.joinTexts()
	}
	return w.aggregate()
}

func (w *window) ntile() (types.Value, error) {
	buckets := w.arg(0, w.first)
	switch {
	case buckets.Null:
		return buckets, nil
	case buckets.Int <= 0:
		return buckets, sqlerr.New(sqlerr.InvalidArgumentForNtile, "argument of ntile must be greater than zero")
	}
	// The first buckets have one row more than the rest.
	rows, row := int64(w.end-w.first), int64(w.at-w.first)
	size, larger := rows/buckets.Int, rows%buckets.Int
	if row < larger*(size+1) {
		return types.Value{Int: row/(size+1) + 1}, nil
	}
	return types.Value{Int: (row-larger)/size + 1}, nil
}

func (w *window) neighbour() (types.Value, error) {
	distance := w.arg(1, w.at)
	if distance.Null {
		return distance, nil
	}
	step := w.clamp(distance.Int)
	if w.Func == "lag" {
		step = -step
	}
	if at := w.at + step; w.first <= at && at < w.end {
		return w.arg(0, at), nil
	}
	return w.arg(2, w.at), nil
}

// clamp shortens a distance that reaches far outside the rows.
func (w *window) clamp(distance int64) int {
	return int(min(max(distance, -int64(w.count())-1), int64(w.count())+1))
}

func (w *window) ofFrame() (types.Value, error) {
	frame, skip := w.frame(), 0
	switch w.Func {
	case "last_value":
		skip = frame[0].size() + frame[1].size() + frame[2].size() - 1
	case "nth_value":
		nth := w.arg(1, w.at)
		if nth.Null {
			return nth, nil
		} else if nth.Int <= 0 {
			return nth, sqlerr.New(sqlerr.InvalidArgumentForNthValue, "argument of nth_value must be greater than zero")
		}
		skip = w.clamp(nth.Int) - 1
	}
	for _, piece := range frame {
		if skip >= 0 && skip < piece.size() {
			return w.arg(0, piece.from+skip), nil
		}
		skip -= piece.size()
	}
	return types.Value{Null: true}, nil
}

// joinTexts goes on from the last row's text where the frame has only grown.
func (w *window) joinTexts() func() (types.Value, error) {
	text, held := &vector.TextJoiner{}, span{}
	return func() (types.Value, error) {
		frame := w.frame()
		if w.Frame.Exclude != program.ExcludeNothing || frame[0].from != held.from || frame[0].to < held.to {
			text, held = &vector.TextJoiner{}, span{frame[0].from, frame[0].from}
		}
		frame[0].from, held.to = held.to, frame[0].to
		for _, piece := range frame {
			if piece.size() > program.BatchRows {
				if err := w.check(); err != nil {
					return types.Value{}, err
				}
			}
			for at := piece.from; at < piece.to; at++ {
				values, row := w.cell(w.Args[0].Column, at)
				separators, _ := w.cell(w.Args[1].Column, at)
				if err := text.Add(values, separators, row); err != nil {
					return types.Value{}, err
				}
			}
		}
		return text.Value(), nil
	}
}
