package expr

import (
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/expr/routine"
)

// IsSet tells whether a function gives rows, and not a value.
func IsSet(name string) bool {
	forms := routines[name]
	return name == seriesName || forms != nil && forms[0].Rows != nil
}

// SetCall types a call of a set-returning function other than generate_series. The node's type is a record of
// its columns. It has no value: only an Expander runs it. listed is the columns that the query gives it, if any.
func SetCall(z *types.Zone, name string, args []*Expr, listed []types.Field) (*Expr, error) {
	e, form, err := routineCall(z, name, args)
	switch {
	case err != nil:
		return nil, err
	case form.Columns == nil && listed == nil:
		return nil, sqlerr.New(sqlerr.SyntaxError, "a column definition list is required for functions returning \"record\"")
	case name == "unnest" && listed != nil && e.Args[0].Type.Scalar().ID == types.Record:
		return nil, sqlerr.Unsupported("a column definition list for unnest")
	case form.Columns != nil && listed != nil:
		return nil, ErrColumnsListed()
	case listed == nil:
		if listed, err = collatedAs(args, form.Columns(typesOf(e.Args))); err != nil {
			return nil, err
		}
	default:
		listed = slices.Clone(listed)
		for i := range listed {
			listed[i].Type.Domain = 0 // whose conditions the binder adds
		}
	}
	// Being able to fail also keeps the planner from computing the node elsewhere.
	e.Type, e.Checked = types.RecordOf(listed...), true
	return e, nil
}

// collatedAs returns a call's columns, the texts among them with the collation of its arguments.
func collatedAs(args []*Expr, columns []types.Field) (_ []types.Field, err error) {
	var c types.Collation
	for _, arg := range args {
		if c, err = c.Merge(arg.Type.Collation); err != nil {
			return nil, err
		}
	}
	columns = slices.Clone(columns)
	for i, column := range columns {
		if column.Type.IsCollatable() {
			columns[i].Type.Collation = c.Implicit()
		}
	}
	return columns, nil
}

// ErrColumnsListed is the error for a list of columns after a function that has its own.
func ErrColumnsListed() error {
	return sqlerr.New(sqlerr.SyntaxError, "a column definition list is only allowed for functions returning \"record\"")
}

// An Expander runs calls of set-returning functions side by side, for each row of its evaluator's batches.
type Expander struct {
	ev    *Evaluator
	calls []*routine.Call
	// programs and args are for the arguments of all the calls.
	programs  []*Program
	args      []*types.Vector
	parents   []int32
	columns   []*types.Vector
	textBytes int
}

// NewExpander takes nodes that SetCall made, and the programs that compile makes of their arguments.
func (ev *Evaluator) NewExpander(calls []*Expr, compile func(*Expr) *Program) *Expander {
	x := &Expander{ev: ev, columns: []*types.Vector{{Kind: types.KindInt}}}
	for _, e := range calls {
		c := newRoutineCall(e)
		c.Fields, c.Spend = e.Type.Fields.List(), ev.meter.Spend
		c.Row, x.calls = make([]types.Value, len(c.Fields)), append(x.calls, c)
		for _, arg := range e.Args[:len(c.Args)] {
			x.programs = append(x.programs, compile(arg))
		}
		for _, field := range c.Fields {
			x.columns = append(x.columns, &types.Vector{Kind: field.Type.Kind()})
		}
	}
	x.args = make([]*types.Vector, len(x.programs))
	return x
}

// Expand gives emit the rows for the evaluator's batch, at most size at a time, and the row of the batch that each is for.
// The first column numbers the rows for each of those from 0. Then come the columns of each call.
func (x *Expander) Expand(size int, emit func(parents []int32, columns []*types.Vector) error) (err error) {
	for i, p := range x.programs {
		if x.args[i], err = p.Eval(); err != nil {
			return err
		}
	}
	x.ev.Accept()
	var parent int32
	var index int64
	yield := func() bool {
		x.add(parent, index)
		if index++; len(x.parents) == size || x.textBytes > batch.WorkPerPoll {
			err = x.flush(emit)
		}
		return err == nil
	}
	x.clear()
	for rows := int32(x.ev.rows.Len()); parent < rows && err == nil; parent, index = parent+1, 0 {
		x.load(int(parent))
		if failure := routine.SideBySide(x.calls, yield); x.ev.meter.Err != nil {
			return x.ev.meter.Err
		} else if failure != nil {
			return failure
		}
	}
	if err != nil || len(x.parents) == 0 {
		return err
	}
	return x.flush(emit)
}

// load gives the calls their arguments for one row.
func (x *Expander) load(row int) {
	args := x.args
	for _, c := range x.calls {
		for a := range c.Args {
			c.Args[a] = args[a].Get(row)
			x.ev.meter.Spend(len(c.Args[a].Text))
		}
		args = args[len(c.Args):]
	}
}

func (x *Expander) add(parent int32, index int64) {
	x.parents, x.columns[0].Ints = append(x.parents, parent), append(x.columns[0].Ints, index)
	columns := x.columns[1:]
	for _, c := range x.calls {
		for i, value := range c.Row {
			columns[i].Append(value)
			x.textBytes += len(value.Text)
		}
		columns = columns[len(c.Row):]
	}
}

func (x *Expander) flush(emit func([]int32, []*types.Vector) error) error {
	if !x.ev.meter.Poll() {
		return x.ev.meter.Err
	}
	defer x.clear()
	return emit(x.parents, x.columns)
}

func (x *Expander) clear() {
	x.parents, x.textBytes = x.parents[:0], 0
	for _, v := range x.columns {
		v.Reset(v.Kind, 0)
	}
}

// AsSet returns the series as a call for an Expander, and the function that gives its value from what reads the call's columns.
// The arguments are computed only once for all its rows.
func (s *Series) AsSet() (call *Expr, value func(columns []*Expr) (*Expr, error), err error) {
	call, err = SetCall(types.UTC, "count_rows", []*Expr{s.Count, s.start, s.step}, nil)
	return call, func(columns []*Expr) (*Expr, error) {
		repeated := *s
		repeated.start, repeated.step = columns[1], columns[2]
		return repeated.At(columns[0])
	}, err
}
