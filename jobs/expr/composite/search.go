package composite

import (
	"slices"
	"strconv"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/routine"
)

// identity is equal for the pieces of equal elements, and for two NULLs.
func (c *Call) identity(piece types.Value) types.Value {
	if c.Identify != nil && !piece.Null {
		piece.Text = c.Identify(piece.Text)
	}
	return piece
}

// matcher tells which pieces are not distinct from the second argument.
func (c *Call) matcher() func(types.Value) bool {
	wanted := c.identity(c.piece(1))
	return func(piece types.Value) bool {
		return piece.Null == wanted.Null && c.identity(piece).Text == wanted.Text
	}
}

// linearSearches is how often an array is searched from end to end before it is worth a hash table.
const linearSearches = 8

// has tells whether the array that was read from argument n has an element. Nothing equals NULL.
func (c *Call) has(n int, piece types.Value) bool {
	if piece.Null {
		return false
	}
	a, wanted := &c.arrays[n], c.identity(piece).Text
	if a.searches++; a.searches <= linearSearches {
		return slices.ContainsFunc(a.Items, func(item types.Value) bool { return !item.Null && c.identity(item).Text == wanted })
	}
	if a.members == nil {
		a.members = make(map[string]bool, len(a.Items))
		for _, item := range a.Items {
			if !item.Null {
				a.members[c.identity(item).Text] = true
			}
		}
	}
	return a.members[wanted]
}

func among(c *Call) (types.Value, error) {
	switch {
	case len(c.array(0).Items) == 0:
		return types.Value{Null: c.Args[0].Null}, nil
	case c.has(0, types.Piece(c.types[0].Scalar(), c.Args[1])):
		return routine.FromBool(true), nil
	}
	return types.Value{Null: c.Args[1].Null || c.arrays[0].hasNull}, nil
}

func contains(whole, part int) func(*Call) (types.Value, error) {
	return func(c *Call) (types.Value, error) {
		c.array(whole)
		return routine.FromBool(!slices.ContainsFunc(c.array(part).Items, func(item types.Value) bool { return !c.has(whole, item) })), nil
	}
}

func overlaps(c *Call) (types.Value, error) {
	shorter, longer := 0, 1
	if len(c.array(0).Items) > len(c.array(1).Items) {
		shorter, longer = 1, 0
	}
	return routine.FromBool(slices.ContainsFunc(c.array(shorter).Items, func(item types.Value) bool { return c.has(longer, item) })), nil
}

// list returns the first argument, which must not have several dimensions.
func (c *Call) list(action string) (types.ArrayValue, error) {
	a := c.array(0)
	if len(a.Dims) > 1 {
		return a, sqlerr.Unsupported("%s multidimensional arrays", action)
	}
	return a, nil
}

const searching = "searching for elements in"

func position(c *Call) (types.Value, error) {
	a, err := c.list(searching)
	if err != nil || len(a.Items) == 0 || c.Args[1].Null && !slices.Contains(a.Items, null) {
		return null, err
	}
	skipped := 0
	if len(c.Args) > 2 {
		if c.Args[2].Null {
			return null, sqlerr.New(sqlerr.NullValueNotAllowed, "initial position must not be null")
		}
		skipped = min(max(int(c.Args[2].Int)-a.Dims[0].Lower, 0), len(a.Items))
	}
	if at := slices.IndexFunc(a.Items[skipped:], c.matcher()); at >= 0 {
		return routine.FromInt(a.Dims[0].Lower + skipped + at), nil
	}
	return null, nil
}

func positions(c *Call) (types.Value, error) {
	a, err := c.list(searching)
	if err != nil || c.Args[0].Null {
		return null, err
	}
	var found []types.Value
	matches := c.matcher()
	for i, item := range a.Items {
		if matches(item) {
			found = append(found, types.Value{Text: strconv.Itoa(a.Dims[0].Lower + i)})
		}
	}
	return Join(types.List(found))
}

func remove(c *Call) (types.Value, error) {
	a, err := c.list("removing elements from")
	if err != nil || c.Args[0].Null {
		return null, err
	}
	return Join(startingLike(a, slices.DeleteFunc(slices.Clone(a.Items), c.matcher())))
}

func replace(c *Call) (types.Value, error) {
	if c.Args[0].Null {
		return null, nil
	}
	a, matches, replacement := c.array(0), c.matcher(), c.piece(2)
	a.Items = slices.Clone(a.Items)
	for i, item := range a.Items {
		if matches(item) {
			a.Items[i] = replacement
		}
	}
	return Join(a)
}

func withoutRepeats(c *Call) (types.Value, error) {
	seen := map[types.Value]bool{}
	return Join(types.List(slices.DeleteFunc(slices.Clone(c.array(0).Items), func(item types.Value) bool {
		identity := c.identity(item)
		isRepeat := seen[identity]
		seen[identity] = true
		return isRepeat
	})))
}
