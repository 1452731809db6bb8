package jobs

import (
	"slices"
	"time"

	"rpkdb/jobs/expr"
	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
)

// addWindows puts a column for each of the part's windows in front of those of t.
func addWindows(t *table, part *Part, check func() error, stats *Stats) error {
	results := newVectors(len(part.Windows))
	var sorted *sortedRows
	for i := range part.Windows {
		spec, start := &part.Windows[i], time.Now()
		if i == 0 || !slices.Equal(spec.PartitionBy, part.Windows[i-1].PartitionBy) || !slices.Equal(spec.OrderBy, part.Windows[i-1].OrderBy) {
			var err error
			if sorted, err = sortForWindow(t, spec, part.Nested, check); err != nil {
				return err
			}
		}
		w := &window{Window: spec, columns: t.columns, outputs: part.outputs(), out: results[i], check: check}
		if err := w.compute(sorted); err != nil {
			return err
		}
		stats.charge(spec, StageStats{RowsIn: int64(t.rows), Time: time.Since(start)})
	}
	t.columns = append(results, t.columns...)
	return nil
}

// sortedRows are a table's rows in a window's order.
type sortedRows struct {
	rows []int32
	// peers holds where each set of peers starts in rows, and partitions where each starts in peers. Both have the end too.
	peers, partitions []int32
}

func sortForWindow(t *table, spec *Window, nested bool, check func() error) (*sortedRows, error) {
	o := ordering{check: check}
	if nested {
		o.by(t.columns[len(t.columns)-1], false, false)
	}
	for _, c := range spec.PartitionBy {
		o.by(t.columns[c], false, false)
	}
	parting := len(o.keys)
	for _, key := range spec.OrderBy {
		o.by(t.columns[key.Column], key.Descending, key.NullsFirst)
	}
	rows, err := o.sort(t.rows)
	s := &sortedRows{rows: rows, peers: make([]int32, 0, len(rows)+1)}
	for i := 0; i < len(rows) && o.goesOn(1); i++ {
		parts := i == 0 || compareRows(o.keys[:parting], rows[i-1], rows[i]) != 0
		if parts {
			s.partitions = append(s.partitions, int32(len(s.peers)))
		}
		if parts || compareRows(o.keys[parting:], rows[i-1], rows[i]) != 0 {
			s.peers = append(s.peers, int32(i))
		}
	}
	s.partitions, s.peers = append(s.partitions, int32(len(s.peers))), append(s.peers, int32(len(rows)))
	if err == nil {
		err = o.err
	}
	return s, err
}

// A window computes one window function. It names rows by their place in the sorted order.
type window struct {
	*Window
	columns []*types.Vector
	outputs []*expr.Expr
	out     *types.Vector
	check   func() error

	rows []int32
	// The partition in hand is the rows from first to end. peers is where each of its sets of peers starts, and then end.
	first, end int
	peers      []int32
	// The row in hand is at, of the set of peers numbered set.
	at, set int
	// low and high are where the last row's frame by range started and ended.
	low, high int
}

func (w *window) compute(s *sortedRows) error {
	w.rows = s.rows
	w.out.Reset(w.Type.Kind(), len(s.rows))
	value := w.function()
	for p := range len(s.partitions) - 1 {
		w.peers = s.peers[s.partitions[p] : s.partitions[p+1]+1]
		w.first, w.end, w.set = int(w.peers[0]), int(w.peers[len(w.peers)-1]), 0
		w.low, w.high = w.first, w.first
		for w.at = w.first; w.at < w.end; w.at++ {
			if w.at == int(w.peers[w.set+1]) {
				w.set++
			}
			v, err := value()
			if err == nil && w.at%batchRows == 0 {
				err = w.check()
			}
			if err != nil {
				return err
			}
			w.out.Set(int(w.rows[w.at]), v)
		}
	}
	return nil
}

// arg returns an argument's value at a row.
func (w *window) arg(i, at int) types.Value { return w.columns[w.Args[i]].Get(int(w.rows[at])) }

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
		return whole(func() int { return int(w.peers[w.set]) - w.first + 1 })
	case "dense_rank":
		return whole(func() int { return w.set + 1 })
	case "percent_rank":
		return func() (types.Value, error) { return ratio(int(w.peers[w.set])-w.first, w.end-w.first-1) }
	case "cume_dist":
		return func() (types.Value, error) { return ratio(int(w.peers[w.set+1])-w.first, w.end-w.first) }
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
	return int(min(max(distance, -int64(len(w.rows))-1), int64(len(w.rows))+1))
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
	text, held := &textJoiner{}, span{}
	return func() (types.Value, error) {
		frame := w.frame()
		if w.Exclude != ExcludeNothing || frame[0].from != held.from || frame[0].to < held.to {
			text, held = &textJoiner{}, span{frame[0].from, frame[0].from}
		}
		frame[0].from, held.to = held.to, frame[0].to
		for _, piece := range frame {
			if piece.size() > batchRows {
				if err := w.check(); err != nil {
					return types.Value{}, err
				}
			}
			for at := piece.from; at < piece.to; at++ {
				if err := text.add(w.columns[w.Args[0]], w.columns[w.Args[1]], int(w.rows[at])); err != nil {
					return types.Value{}, err
				}
			}
		}
		return text.value(), nil
	}
}
