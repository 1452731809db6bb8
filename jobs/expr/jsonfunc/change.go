package jsonfunc

import (
	"cmp"
	"slices"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/routine"
)

type member struct{ key, value string }

func membersOf(object string) (members []member) {
	for quoted, value := range types.JSONMembers(object) {
		key, _ := types.UnquoteJSON(quoted) // jsonb holds only texts
		members = append(members, member{key, value})
	}
	return members
}

// objectOf makes a jsonb. Of a key that repeats, it keeps the last value.
func objectOf(members []member) string {
	slices.SortStableFunc(members, func(a, b member) int { return cmp.Or(len(a.key)-len(b.key), strings.Compare(a.key, b.key)) })
	out := []byte{'{'}
	for i, m := range members {
		if i+1 < len(members) && members[i+1].key == m.key {
			continue
		}
		if len(out) > 1 {
			out = append(out, ", "...)
		}
		out = append(append(types.AppendJSONString(out, m.key), ": "...), m.value...)
	}
	return string(append(out, '}'))
}

func arrayOf(elements []string) string { return "[" + strings.Join(elements, ", ") + "]" }

// concat merges two objects. Anything else is joined as arrays, and what is no array counts as one element.
func concat(c *routine.Call) (types.Value, error) {
	if isObject(c.Text(0)) && isObject(c.Text(1)) {
		return routine.FromText(objectOf(append(membersOf(c.Text(0)), membersOf(c.Text(1))...))), nil
	}
	var lists []string
	for _, arg := range c.Args {
		if !isArray(arg.Text) {
			lists = append(lists, arg.Text)
		} else if arg.Text != "[]" {
			lists = append(lists, arg.Text[1:len(arg.Text)-1])
		}
	}
	return routine.FromText(arrayOf(lists)), nil
}

// deleteKeys takes keys out of an object, or strings out of an array.
func deleteKeys(c *routine.Call) (types.Value, error) {
	value, keys := c.Text(0), c.Args[1:]
	if isScalar(value) {
		return routine.Null, routine.Invalid("cannot delete from scalar")
	}
	if c.Types[1].IsArray() {
		keys = c.Elements(1)
	}
	unwanted := map[string]bool{}
	for _, key := range keys {
		if !key.Null {
			unwanted[string(types.AppendJSONString(nil, key.Text))] = true
		}
	}
	var kept []string
	for key, element := range types.JSONMembers(value) {
		if key == "" && !unwanted[element] {
			kept = append(kept, element)
		} else if key != "" && !unwanted[key] {
			kept = append(kept, key+": "+element)
		}
	}
	return routine.FromText(value[:1] + strings.Join(kept, ", ") + value[len(value)-1:]), nil
}

func deleteElement(c *routine.Call) (types.Value, error) {
	if !isArray(c.Text(0)) {
		return routine.Null, routine.Invalid("cannot delete from %s using an integer index", KindOf(c.Text(0)))
	}
	elements, index := elementsOf(c.Text(0)), c.Int(1)
	if index < 0 {
		index += len(elements)
	}
	if index >= 0 && index < len(elements) {
		elements = slices.Delete(elements, index, index+1)
	}
	return routine.FromText(arrayOf(elements)), nil
}

// An action is what an edit does at the end of its path.
type action uint8

const (
	deletes       action = iota
	replaces             // only what is there
	sets                 // adds the last step if that is missing
	insertsBefore        //
	insertsAfter         //
	assigns              // adds every step that is missing, and pads arrays with nulls
)

// An edit changes a jsonb at the end of a path.
type edit struct {
	*routine.Call
	action action
	path   []types.Value
	value  string
}

// editPath edits the call's first argument at the path that is its second.
func editPath(c *routine.Call, a action, value string) (types.Value, error) {
	path := c.Elements(1)
	switch target := c.Text(0); {
	case isScalar(target):
		return routine.Null, routine.Invalid("cannot change a path in a scalar")
	case len(path) == 0, len(target) == len("[]") && a <= replaces:
		return c.Args[0], nil
	}
	edited, err := (&edit{c, a, path, value}).apply(c.Text(0), 0)
	return routine.FromText(edited), err
}

// apply returns the new form of the value that some steps of the path have led to.
func (e *edit) apply(value string, step int) (string, error) {
	switch {
	case e.path[step].Null:
		return "", sqlerr.New(sqlerr.NullValueNotAllowed, "path element at position %d is null", step+1)
	case !e.Spend(len(value)):
	case isObject(value):
		return e.inObject(membersOf(value), step)
	case isArray(value):
		return e.inArray(elementsOf(value), step)
	case e.action == assigns:
		return "", routine.Invalid("cannot replace existing key: the path goes through a scalar")
	}
	return value, nil
}

// adds tells whether the edit adds a step that is missing.
func (e *edit) adds(step int) bool {
	return e.action == assigns || e.action >= sets && step == len(e.path)-1
}

// added is the value for a step that was missing.
func (e *edit) added(step int) (string, error) {
	if step == len(e.path)-1 {
		return e.value, nil
	}
	if index, isIndex := indexOf(e.path[step+1].Text); isIndex && index < 0 {
		value, err := e.added(step + 1)
		return "[" + value + "]", err
	} else if isIndex {
		return e.inArray(nil, step+1)
	}
	return e.inObject(nil, step+1)
}

func (e *edit) inObject(members []member, step int) (_ string, err error) {
	key := e.path[step].Text
	switch at := slices.IndexFunc(members, func(m member) bool { return m.key == key }); {
	case at < 0 && e.adds(step):
		members = append(members, member{key: key})
		members[len(members)-1].value, err = e.added(step)
	case at < 0:
	case step < len(e.path)-1:
		members[at].value, err = e.apply(members[at].value, step+1)
	case e.action == deletes:
		members = slices.Delete(members, at, at+1)
	case e.action == insertsBefore, e.action == insertsAfter:
		err = routine.Invalid("cannot replace existing key %q; jsonb_set does", key)
	default:
		members[at].value = e.value
	}
	return objectOf(members), err
}

func (e *edit) inArray(elements []string, step int) (_ string, err error) {
	at, isIndex := indexOf(e.path[step].Text)
	if !isIndex {
		return "", sqlerr.New(sqlerr.InvalidTextRepresentation, "path element at position %d is not an integer: %q", step+1, e.path[step].Text)
	}
	if at < 0 {
		at += len(elements)
	}
	switch isMissing := at < 0 || at >= len(elements); {
	case e.action == assigns && at < 0:
		err = routine.Invalid("path element at position %d is out of range: %s", step+1, e.path[step].Text)
	case isMissing && e.adds(step):
		var value string
		if value, err = e.added(step); e.action == assigns && at > len(elements) {
			const padding = "null, "
			if len(value)+(at-len(elements))*len(padding) > routine.MaxTextBytes() {
				return "", routine.ErrTooLong()
			}
			value = strings.Repeat(padding, at-len(elements)) + value
		}
		elements = slices.Insert(elements, max(0, min(at, len(elements))), value)
	case isMissing:
	case step < len(e.path)-1:
		elements[at], err = e.apply(elements[at], step+1)
	case e.action == deletes:
		elements = slices.Delete(elements, at, at+1)
	case e.action == insertsBefore:
		elements = slices.Insert(elements, at, e.value)
	case e.action == insertsAfter:
		elements = slices.Insert(elements, at+1, e.value)
	default:
		elements[at] = e.value
	}
	return arrayOf(elements), err
}

func deletePath(c *routine.Call) (types.Value, error) { return editPath(c, deletes, absent) }

func set(c *routine.Call) (types.Value, error) { return setTo(c, c.Text(2)) }

func setTo(c *routine.Call, value string) (types.Value, error) {
	if c.Bool(3) {
		return editPath(c, sets, value)
	}
	return editPath(c, replaces, value)
}

// setLax is set, but its last argument says what to do if the new value is NULL.
func setLax(c *routine.Call) (types.Value, error) {
	switch treatment := c.Args[4]; {
	case c.Args[0].Null, c.Args[1].Null, c.Args[3].Null:
		return routine.Null, nil
	case treatment.Null:
	case !c.Args[2].Null:
		return set(c)
	case treatment.Text == "use_json_null":
		return setTo(c, "null")
	case treatment.Text == "delete_key":
		return deletePath(c)
	case treatment.Text == "return_target":
		return c.Args[0], nil
	case treatment.Text == "raise_exception":
		return routine.Null, sqlerr.New(sqlerr.NullValueNotAllowed, "JSON value must not be null")
	}
	return routine.Null, routine.Invalid(`null_value_treatment must be "delete_key", "return_target", "use_json_null", or "raise_exception"`)
}

func insert(c *routine.Call) (types.Value, error) {
	if c.Bool(3) {
		return editPath(c, insertsAfter, c.Text(2))
	}
	return editPath(c, insertsBefore, c.Text(2))
}

// assign is SET target[a][b] = value. It takes the target, the value and then the subscripts.
func assign(c *routine.Call) (types.Value, error) {
	e := &edit{Call: c, action: assigns, value: "null"}
	for i, step := range c.Args[2:] {
		if step.Null {
			return routine.Null, sqlerr.New(sqlerr.NullValueNotAllowed, "jsonb subscript in assignment must not be null")
		}
		e.path = append(e.path, routine.FromText(types.Format(c.Types[2+i], step)))
	}
	target := c.Text(0)
	if c.Args[0].Null {
		if target = "{}"; c.Types[2].IsInteger() {
			target = "[]"
		}
	}
	if !c.Args[1].Null {
		e.value = c.Text(1)
	}
	edited, err := e.apply(target, 0)
	return routine.FromText(edited), err
}
