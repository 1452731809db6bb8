package jsonfunc

import (
	"slices"
	"strconv"
	"strings"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr/routine"
)

// absent stands for a part that a value does not have. No JSON text is empty.
const absent = ""

func isArray(value string) bool { return value[0] == '[' }

func isObject(value string) bool { return value[0] == '{' }

func isScalar(value string) bool { return !isArray(value) && !isObject(value) }

// KindOf names the kind of a trimmed value, as json_typeof does.
func KindOf(value string) string {
	if at := strings.IndexByte(`{["tfn`, value[0]); at >= 0 {
		return [...]string{"object", "array", "string", "boolean", "boolean", "null"}[at]
	}
	return "number"
}

// subject is a call's first argument.
func subject(c *routine.Call) string { return types.TrimJSON(c.Text(0)) }

func elementsOf(array string) (elements []string) {
	for _, element := range types.JSONMembers(array) {
		elements = append(elements, element)
	}
	return elements
}

// as gives a part of a value as JSON, or as text. As text, a string loses its quotes and null is NULL.
func as(t types.Type, value string) (types.Value, error) {
	switch {
	case value == absent, t.ID == types.Text && value == "null":
		return routine.Null, nil
	case t.ID == types.Text && value[0] == '"':
		text, err := types.UnquoteJSON(value)
		return routine.FromText(text), err
	}
	return routine.FromText(value), nil
}

// memberAt finds a key's value. In a json the key may repeat, and then the last counts.
func memberAt(value, wanted string, mayRepeat bool) (member string) {
	if !isObject(value) {
		return absent
	}
	for quoted, v := range types.JSONMembers(value) {
		if key, err := types.UnquoteJSON(quoted); key == wanted && err == nil {
			if member = v; !mayRepeat {
				break
			}
		}
	}
	return member
}

// elementAt counts from 0, or back from -1.
func elementAt(value string, index int) string {
	if !isArray(value) {
		return absent
	}
	if index < 0 {
		index += lengthOf(value)
	}
	for _, element := range types.JSONMembers(value) {
		if index--; index == -1 {
			return element
		}
	}
	return absent
}

func lengthOf(container string) (n int) {
	for range types.JSONMembers(container) {
		n++
	}
	return n
}

func field(c *routine.Call) (types.Value, error) {
	return as(c.Result, memberAt(subject(c), c.Text(1), c.Types[0].ID == types.JSON))
}

func element(c *routine.Call) (types.Value, error) {
	value, index := subject(c), c.Int(1)
	if c.Types[0].ID == types.JSONB && isScalar(value) && (index == 0 || index == -1) { // jsonb holds a scalar as an array of one
		return as(c.Result, value)
	}
	return as(c.Result, elementAt(value, index))
}

// indexOf reads a step of a path as the index of an element.
func indexOf(step string) (index int, ok bool) {
	n, err := strconv.ParseInt(strings.TrimLeft(step, " \t\n\r"), 10, 32)
	return int(n), err == nil
}

func follow(c *routine.Call, path []types.Value) (types.Value, error) {
	value := subject(c)
	for _, step := range path {
		if step.Null || value == absent || !c.Spend(len(value)) {
			return routine.Null, nil
		}
		if !isArray(value) {
			value = memberAt(value, step.Text, c.Types[0].ID == types.JSON)
		} else if index, ok := indexOf(step.Text); ok {
			value = elementAt(value, index)
		} else {
			value = absent
		}
	}
	return as(c.Result, value)
}

func atPath(c *routine.Call) (types.Value, error) { return follow(c, c.Elements(1)) }

func atSteps(c *routine.Call) (types.Value, error) { return follow(c, c.Args[1:]) }

// subscript is value[step], in which an integer may also be a key.
func subscript(c *routine.Call) (types.Value, error) {
	return follow(c, []types.Value{routine.FromText(types.Format(c.Types[1], c.Args[1]))})
}

func typeOf(c *routine.Call) (types.Value, error) { return routine.FromText(KindOf(subject(c))), nil }

func arrayLength(c *routine.Call) (types.Value, error) {
	if !isArray(subject(c)) {
		return routine.Null, routine.Invalid("cannot get array length of a non-array")
	}
	return routine.FromInt(lengthOf(subject(c))), nil
}

// hasKey tells whether a text is a key of an object, an element of an array, or the value itself.
func hasKey(value, text string) bool {
	wanted := string(types.AppendJSONString(make([]byte, 0, 64), text))
	if isScalar(value) {
		return value == wanted
	}
	for key, element := range types.JSONMembers(value) {
		if key == wanted || key == "" && element == wanted {
			return true
		}
	}
	return false
}

func exists(c *routine.Call) (types.Value, error) {
	return routine.FromBool(hasKey(c.Text(0), c.Text(1))), nil
}

// someKey tells whether the subject has, or else lacks, any of an array of keys.
func someKey(c *routine.Call, has bool) bool {
	return slices.ContainsFunc(c.Elements(1), func(key types.Value) bool {
		return !c.Spend(len(c.Text(0))) || !key.Null && hasKey(c.Text(0), key.Text) == has
	})
}

func existsAny(c *routine.Call) (types.Value, error) { return routine.FromBool(someKey(c, true)), nil }

func existsAll(c *routine.Call) (types.Value, error) {
	return routine.FromBool(!someKey(c, false)), nil
}
