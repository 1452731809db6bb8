package intake

import (
	"errors"
	"io"

	"github.com/parquet-go/parquet-go"

	"rpkdb/internal/types"
)

// appendJSONArray writes a JSON array as the literal of an array of some element type. An array within it is
// a further dimension, unless the elements are JSON themselves.
func appendJSONArray(dst []byte, array string, element types.Type, depth int) (_ []byte, err error) {
	if depth > types.MaxDimensions {
		return nil, types.ErrTooManyDimensions(depth)
	}
	dst = append(dst, '{')
	start := len(dst)
	for _, member := range types.JSONMembers(array) {
		if len(dst) > start {
			dst = append(dst, ',')
		}
		switch {
		case member[0] == '[' && !element.IsJSON():
			dst, err = appendJSONArray(dst, member, element, depth+1)
		case member[0] == '"' && !element.IsJSON():
			member, err = types.UnquoteJSON(member)
			dst = types.AppendElement(dst, types.Value{Text: member})
		default:
			dst = types.AppendElement(dst, types.Value{Null: member == "null", Text: member})
		}
		if err != nil {
			return nil, err
		}
	}
	return append(dst, '}'), nil
}

// listLeaf returns the values of a Parquet list of flat values, and the definition level from which it has an element.
// The standard form is a group, a repeated group and the values; older writers leave out either group. It returns nil for any other column.
func listLeaf(c *parquet.Column) (leaf *parquet.Column, elementLevel int) {
	if !c.Repeated() && len(c.Columns()) == 1 {
		c = c.Columns()[0]
	}
	if leaf = c; len(c.Columns()) == 1 {
		leaf = c.Columns()[0]
	}
	if !c.Repeated() || !leaf.Leaf() || leaf.MaxRepetitionLevel() != 1 {
		return nil, 0
	}
	return leaf, c.MaxDefinitionLevel()
}

// fillLists is fill for a column of lists. Only the first value of the next list tells that one has ended.
func (c *parquetCursor) fillLists(count int) error {
	var element []byte
	for len(c.nulls) < count {
		first, err := c.peek()
		if err != nil {
			return err
		}
		c.text = append(c.text, '{')
		for v, n := first, 0; err == nil && (n == 0 || v.RepetitionLevel() > 0); n++ {
			if n > 0 {
				c.text = append(c.text, ',')
			}
			if n == types.MaxElements {
				return errors.New("a list has more elements than an array holds")
			}
			if element = element[:0]; !v.IsNull() {
				element = c.print(element, v)
			}
			if v.DefinitionLevel() >= c.elementLevel {
				c.text = types.AppendElement(c.text, types.Value{Null: v.IsNull(), Text: view(element)})
			}
			c.unread = c.unread[1:]
			v, err = c.peek()
		}
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		c.text = append(c.text, '}')
		c.ends, c.nulls = append(c.ends, len(c.text)), append(c.nulls, first.DefinitionLevel() < c.elementLevel-1)
	}
	return nil
}

func (c *parquetCursor) peek() (_ parquet.Value, err error) {
	for len(c.unread) == 0 {
		if c.unread, err = c.readValues(len(c.values)); err != nil {
			return parquet.Value{}, err
		}
	}
	return c.unread[0], nil
}
