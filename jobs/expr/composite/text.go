package composite

import (
	"strings"

	"rpkdb/internal/types"
)

// optional is argument n, or NULL if the call leaves it out.
func (c *Call) optional(n int) types.Value {
	if n < len(c.Args) {
		return c.Args[n]
	}
	return null
}

func toString(c *Call) (types.Value, error) {
	if c.Args[0].Null || c.Args[1].Null {
		return null, nil
	}
	items, separator := c.array(0).Items, c.Args[1].Text
	texts, size := make([]string, 0, len(items)), 0
	for _, item := range items {
		if item.Null {
			item = c.optional(2)
		}
		if !item.Null {
			texts, size = append(texts, item.Text), size+len(item.Text)+len(separator)
		}
	}
	if err := checkBytes(size); err != nil {
		return null, err
	}
	return types.Value{Text: strings.Join(texts, separator)}, nil
}

func fromString(c *Call) (types.Value, error) {
	text, separator, nullText := c.Args[0].Text, c.Args[1], c.optional(2)
	var texts []string
	switch {
	case c.Args[0].Null:
		return null, nil
	case text == "":
	case separator.Null:
		texts = strings.SplitN(text, "", types.MaxElements+1)
	case separator.Text == "":
		texts = []string{text}
	default:
		texts = strings.SplitN(text, separator.Text, types.MaxElements+1)
	}
	items := make([]types.Value, len(texts))
	for i, text := range texts {
		items[i] = types.Value{Null: !nullText.Null && text == nullText.Text, Text: text}
	}
	return Join(types.List(items))
}

func asElement(c *Call) (types.Value, error) {
	var room [32]byte
	return types.Value{Text: string(types.AppendElement(room[:0], c.piece(0)))}, nil
}

func joinedElements(c *Call) (types.Value, error) {
	held := types.Value{Text: "{" + c.Args[0].Text + "}"}
	if strings.Count(held.Text, ",") >= types.MaxElements {
		return held, new(types.ArrayValue).Split(held.Text) // only some of the commas may be between elements
	}
	return held, nil
}

func makeRecord(c *Call) (types.Value, error) {
	pieces := c.pieces(0)
	if err := checkBytes(bytesOf(pieces)); err != nil {
		return null, err
	}
	return types.Value{Text: types.JoinFields(pieces)}, nil
}

func field(c *Call) (types.Value, error) {
	return types.FromPiece(c.result, types.FieldPiece(c.Args[0].Text, int(c.Args[1].Int))), nil
}
