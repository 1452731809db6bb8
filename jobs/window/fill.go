package window

import (
	"math/bits"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

// fill is compute for rows in memory. It sets each row's value in out, which has Nulls if the function can give one.
// The commonest functions have loops of their own.
func (w *window) fill(out *types.Vector, goOn func(moreText int64) error) error {
	switch {
	case w.Ranks():
		return w.fillRanks(out.Ints)
	case (w.Func == "lag" || w.Func == "lead") && w.Args[1].Op == expr.OpConst && !w.Args[1].Value.Null:
		return w.fillNeighbours(out)
	case w.onlyGrows() && slices.Contains([]string{"count", "sum", "avg", "min", "max"}, w.Func):
		return w.fillRunning(out)
	}
	return w.compute(func(value types.Value) error {
		if set(out, w.rows[w.at:w.at+1], &value); w.Func == "string_agg" {
			return goOn(int64(len(value.Text)))
		}
		return nil
	})
}

// set gives one value to some rows, each of which is set only once.
func set(out *types.Vector, rows []int32, value *types.Value) {
	switch {
	case value.Null:
		setAll(out.Nulls, rows, true)
	case out.Kind == types.KindInt:
		setAll(out.Ints, rows, value.Int)
	case out.Kind == types.KindDec:
		setAll(out.Decs, rows, value.Dec)
	default:
		setAll(out.Texts, rows, value.Text)
	}
}

func setAll[T any](out []T, rows []int32, value T) {
	for _, row := range rows {
		out[row] = value
	}
}

// handled counts rows, and looks now and then whether the job has stopped.
func (w *window) handled(rows int) error {
	if w.unchecked += rows; w.unchecked < pieceRows {
		return nil
	}
	w.unchecked = 0
	return w.check()
}

func (w *window) fillRanks(out []int64) error {
	numbers, dense := w.Func == "row_number", w.Func == "dense_rank"
	for p := range len(w.partitions) - 1 {
		peers := w.peers[w.partitions[p] : w.partitions[p+1]+1]
		for set, from := range peers[:len(peers)-1] {
			rows, rank := w.rows[from:peers[set+1]], int64(from-peers[0]+1)
			if dense {
				rank = int64(set + 1)
			}
			for _, row := range rows {
				out[row] = rank
				rank += int64(vector.OneIf(numbers))
			}
			if err := w.handled(len(rows)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w *window) fillNeighbours(out *types.Vector) error {
	values, step := w.columns[w.Args[0].Column], w.clamp(w.Args[1].Value.Int)
	if w.Func == "lag" {
		step = -step
	}
	for p := range len(w.partitions) - 1 {
		first, end := w.peer(w.partition(p)), w.peer(w.partition(p+1))
		// The rows from from to to have a neighbour.
		from := min(end, max(first, first-step))
		to := max(from, min(end, end-step))
		if from < to {
			copyValues(out, w.rows[from:to], values, w.rows[from+step:to+step])
		}
		for _, edge := range [...]span{{first, from}, {to, end}} {
			for at := edge.from; at < edge.to; at++ {
				value := w.arg(2, at)
				set(out, w.rows[at:at+1], &value)
			}
		}
		if err := w.handled(end - first); err != nil {
			return err
		}
	}
	return nil
}

func copyValues(out *types.Vector, to []int32, values *types.Vector, from []int32) {
	switch out.Kind {
	case types.KindInt:
		copyAll(out.Ints, to, values.Ints, from)
	case types.KindDec:
		copyAll(out.Decs, to, values.Decs, from)
	default:
		copyAll(out.Texts, to, values.Texts, from)
	}
	if values.HasNulls() {
		copyAll(out.Nulls, to, values.Nulls, from)
	}
}

func copyAll[T any](out []T, to []int32, values []T, from []int32) {
	for i, row := range from[:len(to)] {
		out[to[i]] = values[row]
	}
}

// onlyGrows tells whether a frame runs from the start of the partition to the current row, its last peer, or the end.
func (w *window) onlyGrows() bool {
	f := &w.Frame
	return f.Start.Unbounded && f.Exclude == program.ExcludeNothing && (f.End.Unbounded || f.End.Offset == 0 && f.End.Edge == nil)
}

// fillRunning aggregates frames that only grow. Rows that share a frame share one result.
func (w *window) fillRunning(out *types.Vector) error {
	r, byRow := w.newRunning(), w.Frame.Unit == program.ByRows && !w.Frame.End.Unbounded
	for p := range len(w.partitions) - 1 {
		r.runningState = runningState{}
		for peers := w.partitions[p]; peers < w.partitions[p+1]; peers++ {
			for rest := w.rows[w.peers[peers]:w.peers[peers+1]]; len(rest) > 0; {
				rows := rest
				if byRow {
					rows = rest[:1]
				}
				if err := r.add(rows); err != nil {
					return err
				}
				if err := r.give(out, rows); err != nil {
					return err
				}
				rest = rest[len(rows):]
			}
		}
	}
	return nil
}

// A running is an aggregate of the rows of a partition so far.
type running struct {
	*window
	runningState
	kind runningKind
	// values is nil for count(*).
	values *types.Vector
	order  vector.Direction
}

type runningState struct {
	// n counts the values that are not NULL.
	n     int64
	sum   types.Decimal
	float float64
	best  int32
}

type runningKind uint8

const (
	runningCount runningKind = iota
	runningExtreme
	runningFloats
	runningInts
	runningDecimals
)

func (w *window) newRunning() *running {
	r := &running{window: w, order: vector.Direction{Descending: w.Func == "max"}}
	if len(w.Args) > 0 {
		r.values = w.columns[w.Args[0].Column]
	}
	switch {
	case w.Func == "count":
	case w.Func == "min" || w.Func == "max":
		r.kind = runningExtreme
	case w.Type.ID == types.Double:
		r.kind = runningFloats
	case r.values.Kind == types.KindInt:
		r.kind = runningInts
	default:
		r.kind = runningDecimals
	}
	return r
}

func (r *running) add(rows []int32) (err error) {
	v := r.values
	for _, row := range rows {
		if r.unchecked++; r.unchecked >= pieceRows && err == nil {
			err = r.handled(0)
		}
		if err != nil {
			return err
		}
		if v != nil && v.IsNull(int(row)) {
			continue
		}
		switch r.n++; r.kind {
		case runningExtreme:
			if r.n == 1 || r.order.Compare(v, int(r.best), v, int(row)) >= 0 {
				r.best = row
			}
		case runningFloats:
			r.float, err = vector.AddFloats(r.float, types.ToFloat(v.Ints[row]))
		case runningInts:
			// Under 2^31 terms of 64 bits cannot overflow a decimal.
			low, carry := bits.Add64(r.sum.Lo, uint64(v.Ints[row]), 0)
			r.sum.Lo, r.sum.Hi = low, r.sum.Hi+v.Ints[row]>>63+int64(carry)
		case runningDecimals:
			r.sum, err = r.sum.Add(v.Decs[row])
		}
	}
	return err
}

// give sets the aggregate as the value of rows.
func (r *running) give(out *types.Vector, rows []int32) error {
	if r.kind == runningInts {
		r.sum.Scale = r.Args[0].Type.Scale
	}
	switch {
	case r.kind == runningCount:
		setAll(out.Ints, rows, r.n)
	case r.n == 0:
		setAll(out.Nulls, rows, true)
	case r.kind == runningExtreme && out.Kind == types.KindInt:
		setAll(out.Ints, rows, r.values.Ints[r.best])
	case r.kind == runningExtreme && out.Kind == types.KindDec:
		setAll(out.Decs, rows, r.values.Decs[r.best])
	case r.kind == runningExtreme:
		setAll(out.Texts, rows, r.values.Texts[r.best])
	case r.Func == "sum" && out.Kind == types.KindDec:
		setAll(out.Decs, rows, r.sum)
	default:
		value, err := r.converted()
		set(out, rows, &value)
		return err
	}
	return nil
}

// converted returns an average, or a sum that is no decimal.
func (r *running) converted() (types.Value, error) {
	if r.kind == runningFloats {
		return r.floatResult(subtotal[float64]{r.n, r.float})
	}
	return r.exactResult(subtotal[types.Decimal]{r.n, r.sum})
}
