package expr

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/expr/composite"
	"rpkdb/partition/keys"
)

// The calls here evaluate their Body for each element of their first argument, for a whole batch at once.
// So whatever works on a value works within an array: casts, operators and sort keys.

const (
	eachName     = "each"
	anyName      = "any"
	arrayKeyName = "array_key"
)

func bodyLeaf(column int, name string, t types.Type) *Expr {
	return Column(0, column, name, t, FullRange(t), true)
}

func elementOf(array *Expr) *Expr { return bodyLeaf(0, "element", array.Type.Scalar()) }

func callWithBody(name string, t types.Type, body *Expr, args ...*Expr) *Expr {
	e := call(name, t, args...)
	e.Body, e.Checked = body, body.CanFail()
	e.Nullable = e.Nullable || name == anyName
	return fold(e)
}

// EachElement changes each element of an array, and keeps its dimensions. change must read no other value.
func EachElement(array *Expr, change func(element *Expr) (*Expr, error)) (*Expr, error) {
	element := elementOf(array)
	body, err := change(element)
	if err != nil {
		return nil, err
	}
	t := types.ArrayOf(body.Type)
	switch {
	case t == array.Type && body == element:
		return array, nil
	case withoutRelabel(body) == element && heldAs(array.Type, t):
		return fold(call(castName, t, array)), nil
	}
	return callWithBody(eachName, t, body, array), nil
}

// AnyElement is true if a test is true of x and some element of an array, and NULL if that is not known.
func AnyElement(x, array *Expr, test func(x, element *Expr) (*Expr, error)) (*Expr, error) {
	subject := x
	if !x.isConst() {
		subject = bodyLeaf(1, "value", x.Type)
	}
	element := elementOf(array)
	body, err := test(subject, element)
	switch {
	case err != nil:
		return nil, err
	case array.isNull():
		return null(boolType), nil
	case x.isConst():
		return callWithBody(anyName, boolType, body, array), nil
	}
	if value := equatedWith(body, element); value != nil && equalsAsHeld(array.Type) {
		// An array that many rows share is then searched through a hash table.
		return Composite(composite.Among, boolType, array, value.Rewrite(func(e *Expr) *Expr {
			if e.readsSource() {
				return x
			}
			return nil
		})), nil
	}
	return callWithBody(anyName, boolType, body, array, x), nil
}

// EveryElement is false if the test is false for some element of an array.
func EveryElement(array *Expr, test func(element *Expr) (*Expr, error)) (*Expr, error) {
	fails, err := AnyElement(Bool(true), array, func(_, element *Expr) (*Expr, error) {
		holds, err := test(element)
		if err != nil {
			return nil, err
		}
		return Not(holds), nil
	})
	if err != nil {
		return nil, err
	}
	return Not(fails), nil
}

// equatedWith returns what a test compares an element with, if that is all that it does.
func equatedWith(test, element *Expr) *Expr {
	if at := slices.Index(test.Args, element); test.Op == OpEq && at >= 0 && !test.Args[1-at].CanFail() {
		return test.Args[1-at]
	}
	return nil
}

// elementRows are what a Body reads: a row for each element, beside the other arguments of its array's row.
type elementRows struct {
	array   types.Type
	columns []types.Vector
	body    *Program
	// meter is that of the call's own evaluator.
	meter *batch.Meter
	split types.ArrayValue
	// The array of row i has the dimensions dims[ends[i-1].dims:ends[i].dims], and likewise its elements.
	dims []types.Dimension
	ends []struct{ dims, elements int }
}

func newElementRows(e *Expr) *elementRows {
	r := &elementRows{array: e.Args[0].Type, columns: make([]types.Vector, len(e.Args))}
	r.body = NewEvaluator(r).Compile(e.Body)
	return r
}

func (r *elementRows) Len() int { return r.columns[0].Len() }

func (r *elementRows) Read(leaf *Expr, sel []int32, out *types.Vector) error {
	if column := &r.columns[leaf.Column]; sel != nil {
		types.Take(out, column, sel)
	} else {
		out.Reset(column.Kind, 0)
		out.AppendAll(column)
	}
	return nil
}

func (r *elementRows) Interrupted() error {
	r.meter.Spend(batch.WorkPerPoll)
	return r.meter.Err
}

func (r *elementRows) evaluate() (*types.Vector, error) {
	r.body.root.ev.Next()
	return r.body.Eval()
}

// identify is equal for two pieces if Body is for their values.
func (r *elementRows) identify(piece string) string {
	element := r.array.Scalar()
	r.columns[0].Reset(element.Kind(), 1)
	r.columns[0].Set(0, types.FromPiece(element, types.Value{Text: piece}))
	key, err := r.evaluate()
	if err != nil {
		return "" // a key fails only when the statement is stopped, which the meter reports
	}
	return string(keys.Append(nil, key, 0))
}

// load fills the columns from a batch.
func (r *elementRows) load(rows int, args []batch.Operand) {
	element := r.array.Scalar()
	r.meter, r.dims, r.ends = args[0].Meter, r.dims[:0], types.Sized(r.ends, rows)
	r.columns[0].Reset(element.Kind(), 0)
	for n := 1; n < len(args); n++ {
		r.columns[n].Reset(args[n].Kind, 0)
	}
	for i := range rows {
		if array := args[0].At(i); !array.Null {
			r.split.Load(r.array, array.Text)
			r.dims = append(r.dims, r.split.Dims...)
			for _, piece := range r.split.Items {
				r.columns[0].Append(types.FromPiece(element, piece))
				for n := 1; n < len(args); n++ {
					r.columns[n].Append(args[n].At(i))
				}
			}
		}
		r.ends[i].dims, r.ends[i].elements = len(r.dims), r.Len()
	}
}

// overElements computes a call, given how Body's values for the elements of one array give its result.
func overElements(e *Expr, reduce func(dims []types.Dimension, values *types.Vector) (types.Value, error)) batch.Func {
	r := newElementRows(e)
	var own types.Vector
	return func(out *types.Vector, args []batch.Operand) error {
		r.load(out.Len(), args)
		values, err := r.evaluate()
		for i, dims, elements := 0, 0, 0; i < len(r.ends) && err == nil; i++ {
			result := types.Value{Null: true}
			if !args[0].At(i).Null {
				own = values.Slice(elements, r.ends[i].elements)
				result, err = reduce(r.dims[dims:r.ends[i].dims], &own)
			}
			out.Set(i, result)
			dims, elements = r.ends[i].dims, r.ends[i].elements
		}
		return err
	}
}

func compileEach(e *Expr) batch.Func {
	var pieces []types.Value
	return overElements(e, func(dims []types.Dimension, values *types.Vector) (types.Value, error) {
		pieces = types.Sized(pieces, values.Len())
		for i := range pieces {
			pieces[i] = types.Piece(e.Body.Type, values.Get(i))
		}
		return composite.Join(types.ArrayValue{Dims: dims, Items: pieces})
	})
}

func compileAny(e *Expr) batch.Func {
	return overElements(e, func(_ []types.Dimension, tests *types.Vector) (result types.Value, _ error) {
		for i, holds := range tests.Ints {
			if tests.IsNull(i) {
				result.Null = true
			} else if holds != 0 {
				return types.Value{Int: 1}, nil
			}
		}
		return result, nil
	})
}

// compileArrayKey orders arrays by their elements, then by how many those are, and last by their dimensions.
func compileArrayKey(e *Expr) batch.Func {
	var key []byte
	return overElements(e, func(dims []types.Dimension, elements *types.Vector) (types.Value, error) {
		key = key[:0]
		for i := range elements.Len() {
			key = keys.Append(key, elements, i)
		}
		key = append(key, 0, byte(len(dims)))
		for _, d := range dims {
			key = keys.AppendValue(key, types.KindInt, types.Value{Int: int64(d.Length)})
		}
		for _, d := range dims {
			key = keys.AppendValue(key, types.KindInt, types.Value{Int: int64(d.Lower)})
		}
		return keyText(key), nil
	})
}
