package jsonfunc

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/routine"
)

func errKind(c *routine.Call, value, wanted string) error {
	return routine.Invalid("%s needs a JSON %s, and was given a value of type %s", c.Name, wanted, KindOf(value))
}

func elementRows(c *routine.Call) (err error) {
	if !isArray(subject(c)) {
		return errKind(c, subject(c), "array")
	}
	for _, element := range types.JSONMembers(subject(c)) {
		if c.Row[0], err = as(c.Fields[0].Type, element); err != nil || !c.Yield() {
			break
		}
	}
	return err
}

// memberRows gives each key of an object and, if there is a second column, its value.
func memberRows(c *routine.Call) (err error) {
	if !isObject(subject(c)) {
		return errKind(c, subject(c), "object")
	}
	for key, value := range types.JSONMembers(subject(c)) {
		if c.Row[0], err = as(routine.Text, key); err == nil && len(c.Row) > 1 {
			c.Row[1], err = as(c.Fields[1].Type, value)
		}
		if err != nil || !c.Yield() {
			break
		}
	}
	return err
}

func recordRow(c *routine.Call) error {
	object := "{}"
	if !c.Args[0].Null {
		object = subject(c)
	}
	err := fillRow(c, object)
	if err == nil {
		c.Yield()
	}
	return err
}

func recordRows(c *routine.Call) (err error) {
	if !isArray(subject(c)) {
		return errKind(c, subject(c), "array")
	}
	for _, object := range types.JSONMembers(subject(c)) {
		if err = fillRow(c, object); err != nil || !c.Yield() {
			break
		}
	}
	return err
}

// recordColumns finds the columns of a record by name.
type recordColumns struct {
	places map[string]int
	values []string
}

// fillRow gives each column the member of its name.
func fillRow(c *routine.Call, object string) (err error) {
	if !isObject(object) {
		return errKind(c, object, "object")
	}
	columns, ok := c.State.(*recordColumns)
	if !ok {
		columns = &recordColumns{map[string]int{}, make([]string, len(c.Fields))}
		for i, field := range c.Fields {
			columns.places[field.Name] = i
		}
		c.State = columns
	}
	clear(columns.values)
	for quoted, value := range types.JSONMembers(object) {
		key, err := types.UnquoteJSON(quoted)
		if err != nil {
			return err
		}
		if at, isWanted := columns.places[key]; isWanted {
			columns.values[at] = value
		}
	}
	for i := 0; i < len(c.Row) && err == nil; i++ {
		c.Row[i], err = fromJSON(c, c.Fields[i].Type, columns.values[i])
	}
	return err
}

// fromJSON reads a part of a value as a type.
func fromJSON(c *routine.Call, t types.Type, value string) (types.Value, error) {
	input, err := inputFor(t, value)
	if err == nil && t.IsArray() && !input.Null && isArray(value) {
		var literal []byte
		literal, err = appendLiteral(nil, t.Scalar(), value, dimensionsOf(value))
		input.Text = string(literal)
	}
	if err != nil || input.Null {
		return input, err
	}
	return c.Zone.Parse(t, input.Text)
}

// inputFor is the text that a type reads a value from.
func inputFor(t types.Type, value string) (types.Value, error) {
	if t.IsJSON() && value != "null" {
		return as(t, value)
	}
	return as(routine.Text, value)
}

// dimensionsOf counts the brackets that an array starts with.
func dimensionsOf(array string) (n int) {
	for token := range types.JSONTokens(array) {
		if token != "[" || n > types.MaxDimensions {
			break
		}
		n++
	}
	return n
}

// appendLiteral writes a JSON array as the literal of an array of SQL.
func appendLiteral(dst []byte, element types.Type, value string, dimensions int) (_ []byte, err error) {
	if dimensions == 0 || !isArray(value) {
		input, err := inputFor(element, value)
		return types.AppendElement(dst, input), err
	}
	dst = append(dst, '{')
	separator := ""
	for _, inner := range types.JSONMembers(value) {
		if dst, err = appendLiteral(append(dst, separator...), element, inner, dimensions-1); err != nil {
			return nil, err
		}
		separator = ","
	}
	return append(dst, '}'), nil
}
