package routine

import (
	"iter"
	"slices"

	"rpkdb/internal/types"
)

// A Call is one place in a query that calls a form. It is for one goroutine, and serves row after row.
type Call struct {
	*Form
	Name  string
	Args  []types.Value
	Types []types.Type
	Zone  *types.Zone
	// Spend counts work beyond one pass over the arguments, in bytes. If it reports
	// false the function must return soon, and what it returns is ignored.
	Spend func(work int) bool
	// State is the function's own, to keep from one row to the next.
	State any

	// Fields are the columns of a set, and Row their latest values.
	Fields []types.Field
	Row    []types.Value
	yield  func() bool

	array    string
	elements []types.Value
}

// Text is argument n, which is held as text.
func (c *Call) Text(n int) string { return c.Args[n].Text }

// Int is argument n, an integer.
func (c *Call) Int(n int) int { return int(c.Args[n].Int) }

// Bool is argument n, a Boolean.
func (c *Call) Bool(n int) bool { return c.Args[n].Int != 0 }

// Elements are those of argument n, an array. The caller must not change them, since a constant is read only once.
func (c *Call) Elements(n int) []types.Value {
	if c.Text(n) != c.array {
		c.array, c.elements = c.Text(n), types.ReadArray(c.Types[n], c.Text(n)).Items
	}
	return c.elements
}

// Yield gives one row of a set, and reports whether more are wanted. With no values, the row is Row as it stands.
func (c *Call) Yield(values ...types.Value) bool {
	copy(c.Row, values)
	return c.yield()
}

func (c *Call) each(yield func() bool) error {
	if !c.Has(SeesNulls) && slices.ContainsFunc(c.Args, func(v types.Value) bool { return v.Null }) {
		return nil
	}
	c.yield = yield
	return c.Rows(c)
}

func (c *Call) pad() {
	for i := range c.Row {
		c.Row[i] = Null
	}
}

// SideBySide runs sets in step, and calls yield with each one's Row filled in, until that reports false.
// There are as many rows as the longest set has, and the others are padded with NULLs.
func SideBySide(calls []*Call, yield func() bool) error {
	if len(calls) == 1 {
		return calls[0].each(yield)
	}
	var err error
	advance := make([]func() (struct{}, bool), len(calls))
	for i, c := range calls {
		next, stop := iter.Pull(func(yield func(struct{}) bool) {
			if failure := c.each(func() bool { return yield(struct{}{}) }); err == nil {
				err = failure
			}
			c.pad()
		})
		defer stop()
		advance[i] = next
	}
	for {
		hasRow := false
		for _, next := range advance {
			_, more := next()
			hasRow = hasRow || more
		}
		if err != nil || !hasRow || !yield() {
			return err
		}
	}
}
