package composite

import (
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/routine"
)

func cardinality(c *Call) (types.Value, error) { return routine.FromInt(len(c.array(0).Items)), nil }

func countDimensions(c *Call) (types.Value, error) {
	count := len(c.array(0).Dims)
	return types.Value{Null: count == 0, Int: int64(count)}, nil
}

func printDimensions(c *Call) (types.Value, error) {
	dims := c.array(0).Dims
	return types.Value{Null: len(dims) == 0, Text: string(types.AppendBounds(nil, dims))}, nil
}

func ofDimension(measure func(types.Dimension) int) func(*Call) (types.Value, error) {
	return func(c *Call) (types.Value, error) {
		dims, n := c.array(0).Dims, int(c.Args[1].Int)
		if n < 1 || n > len(dims) {
			return null, nil
		}
		return routine.FromInt(measure(dims[n-1])), nil
	}
}

// startingLike is a list of items with the lower bound of another, which has at most one dimension.
func startingLike(a types.ArrayValue, items []types.Value) types.ArrayValue {
	list := types.List(items)
	if len(a.Dims) > 0 && len(items) > 0 {
		list.Dims[0].Lower = a.Dims[0].Lower
	}
	return list
}

// extendWith joins the two arguments in their order, given which is the array and which the element.
func extendWith(array, element int) func(*Call) (types.Value, error) {
	return func(c *Call) (types.Value, error) {
		a := c.array(array)
		if len(a.Dims) > 1 {
			return null, sqlerr.New(sqlerr.DataException, "argument must be empty or one-dimensional array")
		}
		var parts [2][]types.Value
		parts[array], parts[element] = a.Items, []types.Value{c.piece(element)}
		return Join(startingLike(a, slices.Concat(parts[:]...)))
	}
}

func concatenate(c *Call) (types.Value, error) {
	a, b := c.array(0), c.array(1)
	switch {
	case c.Args[1].Null, len(b.Items) == 0 && !c.Args[0].Null:
		return c.Args[0], nil
	case len(a.Items) == 0:
		return c.Args[1], nil
	}
	// An array with one dimension fewer is one more row of the other.
	outer, added, rows := a.Dims, b.Dims, 1
	switch len(a.Dims) - len(b.Dims) {
	case 0:
		added, rows = b.Dims[1:], b.Dims[0].Length
	case -1:
		outer, added = b.Dims, a.Dims
	}
	if !slices.Equal(outer[1:], added) {
		return null, errSubscript("cannot concatenate incompatible arrays")
	}
	dims := slices.Clone(outer)
	dims[0].Length += rows
	return Join(types.ArrayValue{Dims: dims, Items: slices.Concat(a.Items, b.Items)})
}

func fill(c *Call) (types.Value, error) {
	var dims []types.Dimension
	for n := 1; n < len(c.Args); n++ {
		numbers := c.array(n)
		switch {
		case c.Args[n].Null || slices.Contains(numbers.Items, null):
			return null, sqlerr.New(sqlerr.NullValueNotAllowed, "the dimensions and lower bounds of an array cannot be null")
		case len(numbers.Dims) > 1, n > 1 && len(numbers.Items) != len(dims):
			return null, errSubscriptCount()
		}
		for i, piece := range numbers.Items {
			if number := int(types.FromPiece(c.types[n].Scalar(), piece).Int); n == 1 {
				dims = append(dims, types.Dimension{Lower: 1, Length: number})
			} else {
				dims[i].Lower = number
			}
		}
	}
	count, err := types.CountElements(dims)
	if err != nil {
		return null, err
	}
	return Join(types.ArrayValue{Dims: dims, Items: slices.Repeat([]types.Value{c.piece(0)}, count)})
}

func trim(c *Call) (types.Value, error) {
	a, cut := c.array(0), int(c.Args[1].Int)
	first := types.Dimension{Lower: 1}
	if len(a.Dims) > 0 {
		first = a.Dims[0]
	}
	if cut < 0 || cut > first.Length {
		return null, errSubscript("number of elements to trim must be between 0 and %d", first.Length)
	}
	return Join(within(a, []bounds{{first.Lower, first.Upper() - cut}}))
}

func makeArray(c *Call) (types.Value, error) {
	if c.types[0].IsArray() {
		return stack(c.Args, "multidimensional arrays must have array expressions with matching dimensions")
	}
	return Join(types.List(c.pieces(0)))
}

func shapedLike(c *Call) (types.Value, error) {
	return Join(types.ArrayValue{Dims: c.array(0).Dims, Items: c.pieces(1)})
}

// stack makes held arrays the rows of one with a dimension more. NULL counts as empty.
func stack(rows []types.Value, mismatch string) (types.Value, error) {
	var all, row types.ArrayValue
	for i, held := range rows {
		if held.Null {
			held.Text = "{}"
		}
		if _ = row.Split(held.Text); i == 0 {
			all.Dims = append([]types.Dimension{{Lower: 1, Length: len(rows)}}, row.Dims...)
			if _, err := types.CountElements(all.Dims); err != nil {
				return null, err
			}
		}
		if !slices.Equal(row.Dims, all.Dims[1:]) {
			return null, errSubscript("%s", mismatch)
		}
		all.Items = append(all.Items, row.Items...)
	}
	return Join(all)
}

func accumulate(c *Call) (types.Value, error) {
	rows := c.array(0).Items
	switch {
	case slices.Contains(rows, null):
		return null, sqlerr.New(sqlerr.NullValueNotAllowed, "cannot accumulate null arrays")
	case len(rows) > 0 && rows[0].Text == "{}":
		return null, errSubscript("cannot accumulate empty arrays")
	}
	return stack(rows, "cannot accumulate arrays of different dimensionality")
}
