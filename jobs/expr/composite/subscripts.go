package composite

import (
	"cmp"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// Unbounded stands for the upper bound of a slice that leaves it out, and its negative for the lower. No subscript is as large.
const Unbounded = 1 << 40

// bounds are the first and last subscripts of a slice in one dimension.
type bounds struct{ lower, upper int }

func boundsOf(args []types.Value) []bounds {
	list := make([]bounds, len(args)/2)
	for i := range list {
		list[i] = bounds{int(args[2*i].Int), int(args[2*i+1].Int)}
	}
	return list
}

func element(c *Call) (types.Value, error) {
	a, subscripts := c.array(0), c.Args[1:]
	if len(subscripts) != len(a.Dims) {
		return null, nil
	}
	at := 0
	for i, d := range a.Dims {
		offset := int(subscripts[i].Int) - d.Lower
		if offset < 0 || offset >= d.Length {
			return null, nil
		}
		at = at*d.Length + offset
	}
	return types.FromPiece(c.result, a.Items[at]), nil
}

// visit calls f with the index of each item of a part of an array, in order. The first call passes 0 for outer.
func visit(dims, part []types.Dimension, outer int, f func(index int)) {
	if len(dims) == 0 {
		f(outer)
		return
	}
	for i := range part[0].Length {
		visit(dims[1:], part[1:], outer*dims[0].Length+part[0].Lower-dims[0].Lower+i, f)
	}
}

// within returns as much of an array as lies within some bounds, with subscripts that start at 1.
func within(a types.ArrayValue, limits []bounds) (part types.ArrayValue) {
	if len(limits) > len(a.Dims) {
		return part
	}
	dims := slices.Clone(a.Dims)
	for i, b := range limits {
		lower := max(b.lower, dims[i].Lower)
		dims[i] = types.Dimension{Lower: lower, Length: max(0, min(b.upper, dims[i].Upper())-lower+1)}
	}
	visit(a.Dims, dims, 0, func(index int) { part.Items = append(part.Items, a.Items[index]) })
	for _, d := range dims {
		part.Dims = append(part.Dims, types.Dimension{Lower: 1, Length: d.Length})
	}
	return part
}

func slice(c *Call) (types.Value, error) {
	return types.Value{Text: within(c.array(0), boundsOf(c.Args[1:])).Join()}, nil
}

func checkSubscripts(subscripts []types.Value) error {
	if slices.ContainsFunc(subscripts, func(v types.Value) bool { return v.Null }) {
		return sqlerr.New(sqlerr.NullValueNotAllowed, "array subscript in assignment must not be null")
	}
	return nil
}

func setElement(c *Call) (types.Value, error) {
	a, subscripts := c.array(0), c.Args[2:]
	if err := checkSubscripts(subscripts); err != nil {
		return null, err
	}
	if len(a.Dims) > len(subscripts) {
		return null, errSubscriptCount()
	}
	limits := make([]bounds, len(subscripts))
	for i, subscript := range subscripts {
		limits[i] = bounds{int(subscript.Int), int(subscript.Int)}
	}
	return overwrite(a, limits, []types.Value{c.piece(1)})
}

func setSlice(c *Call) (types.Value, error) {
	if err := checkSubscripts(c.Args[2:]); err != nil {
		return null, err
	}
	if c.Args[1].Null {
		return Join(c.array(0))
	}
	return overwrite(c.array(0), boundsOf(c.Args[2:]), c.array(1).Items)
}

func errSubscriptCount() error { return errSubscript("wrong number of array subscripts") }

// overwrite puts pieces in a part of an array. One that is empty or has one dimension grows to hold them.
func overwrite(a types.ArrayValue, limits []bounds, pieces []types.Value) (types.Value, error) {
	part, err := partToSet(a.Dims, limits)
	if err != nil {
		return null, err
	}
	result := types.ArrayValue{Dims: a.Dims}
	switch len(a.Dims) {
	case 0:
		result.Dims = part
	case 1:
		lower := min(a.Dims[0].Lower, part[0].Lower)
		result.Dims = []types.Dimension{{Lower: lower, Length: max(a.Dims[0].Upper(), part[0].Upper()) - lower + 1}}
	}
	count, tooLarge := types.CountElements(result.Dims)
	needed, err := types.CountElements(part)
	if err = cmp.Or(tooLarge, err); err != nil {
		return null, err
	}
	if len(pieces) < needed {
		return null, errSubscript("source array too small")
	}
	result.Items = slices.Repeat([]types.Value{null}, count)
	put := func(part []types.Dimension, pieces []types.Value) {
		visit(result.Dims, part, 0, func(index int) { result.Items[index], pieces = pieces[0], pieces[1:] })
	}
	if len(a.Dims) > 0 {
		put(a.Dims, a.Items)
	}
	put(part, pieces)
	return Join(result)
}

// partToSet completes and checks the bounds of an assignment to an array with some dimensions.
func partToSet(dims []types.Dimension, limits []bounds) ([]types.Dimension, error) {
	if len(dims) > 0 && len(limits) > len(dims) {
		return nil, errSubscriptCount()
	}
	part := make([]types.Dimension, max(len(dims), len(limits)))
	copy(part, dims)
	for i, b := range limits {
		if len(dims) == 0 && (b.lower == -Unbounded || b.upper == Unbounded) {
			return nil, errSubscript("array slice subscript must provide both boundaries")
		}
		if b.lower == -Unbounded {
			b.lower = dims[i].Lower
		}
		if b.upper == Unbounded {
			b.upper = dims[i].Upper()
		}
		switch {
		case b.upper < b.lower && len(dims) > 0:
			return nil, errSubscript("upper bound cannot be less than lower bound")
		case len(dims) > 1 && (b.lower < dims[i].Lower || b.upper > dims[i].Upper()):
			return nil, errSubscript("array subscript out of range")
		}
		part[i] = types.Dimension{Lower: b.lower, Length: b.upper - b.lower + 1}
	}
	return part, nil
}
