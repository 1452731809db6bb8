package expr

import (
	"slices"
	"strconv"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

const jsonIdentityName = "json_identity"

var jsonFunctions = map[string]function{
	"->":                      {build: buildJSONPath, compile: compileJSONPath},
	"->>":                     {build: buildJSONPath, compile: compileJSONPath},
	"#>":                      {build: buildJSONPath, compile: compileJSONPath},
	"#>>":                     {build: buildJSONPath, compile: compileJSONPath},
	"json_extract_path":       {build: buildJSONPath, compile: compileJSONPath},
	"json_extract_path_text":  {build: buildJSONPath, compile: compileJSONPath},
	"jsonb_extract_path":      {build: buildJSONPath, compile: compileJSONPath},
	"jsonb_extract_path_text": {build: buildJSONPath, compile: compileJSONPath},
	"json_typeof":             {overloads: []overload{{of(types.JSON), types.Text, neverFails, textRows(jsonTypeOf)}}},
	"jsonb_typeof":            {overloads: []overload{{of(types.JSONB), types.Text, neverFails, textRows(jsonTypeOf)}}},
	"json_array_length":       {overloads: []overload{{of(types.JSON), types.Integer, mayFail, intRows(jsonArrayLength)}}},
	"jsonb_array_length":      {overloads: []overload{{of(types.JSONB), types.Integer, mayFail, intRows(jsonArrayLength)}}},
	"?":                       {overloads: []overload{{of(types.JSONB, types.Text), types.Bool, neverFails, intRows(jsonHasKey)}}},
	jsonIdentityName:          {compile: always(textRows(func(r row) (string, error) { return types.JSONIdentity(r.text(0)), nil }))},
}

func buildJSONPath(name string, args []*Expr) (_ *Expr, err error) {
	if family, _, isFunction := strings.Cut(name, "_"); isFunction && len(args) > 1 {
		want, _ := types.Named(family, nil) // json or jsonb
		if args[0], err = resolve(args[0], want.ID); err != nil {
			return nil, err
		}
		if args[0].Type.ID != want.ID || !every(args[1:], isTextual) {
			return nil, noFunction(name, args...)
		}
	} else if len(args) != 2 || !args[0].Type.IsJSON() || !isTextual(args[1]) && (name[0] == '#' || !isDays(args[1].Type)) {
		return nil, unknownFunction(name, args)
	}
	if name[0] == '#' && !args[1].isNull() {
		if !args[1].isUnknown() {
			return nil, noOperator(name, args...)
		}
		path, err := types.ParseArray(args[1].Value.Text)
		if err != nil {
			return nil, err
		}
		args = args[:1]
		for _, step := range path {
			args = append(args, Const(textType, step))
		}
	}
	t := args[0].Type
	if strings.HasSuffix(name, ">>") || strings.HasSuffix(name, "_text") {
		t = textType
	}
	e := call(name, t, args...)
	e.Nullable, e.Checked = true, args[0].Type.ID == types.JSON
	return fold(e), nil
}

func compileJSONPath(e *Expr) batchFunc {
	return func(out *types.Vector, args []operand) (err error) {
		for i := range out.Texts {
			if out.IsNull(i) {
				continue
			}
			value, found := types.TrimJSON(row{args, i}.text(0)), true
			for n := 1; n < len(args) && found; n++ {
				if n > 1 && !(row{args, i}).spend(len(value)) {
					return nil
				}
				value, found = jsonStep(e, value, row{args, i}, n)
			}
			switch {
			case !found, e.Type.IsText() && value == "null":
				out.SetNull(i)
			case e.Type.IsText() && value[0] == '"':
				if out.Texts[i], err = types.UnquoteJSON(value); err != nil {
					return err
				}
			default:
				out.Texts[i] = value
			}
		}
		return nil
	}
}

// jsonStep takes the member or element that argument n names.
func jsonStep(e *Expr, value string, r row, n int) (member string, found bool) {
	var index int
	switch isKey := r.args[n].Kind == types.KindText; {
	case isKey && value[0] == '{':
		for quoted, v := range types.JSONMembers(value) {
			if key, _ := types.UnquoteJSON(quoted); key == r.text(n) { // a key that is no text equals none
				member, found = v, true
			}
		}
		return member, found
	case !isKey && e.Args[0].Type.ID == types.JSONB && value[0] != '[' && value[0] != '{':
		return value, r.int(n) == 0 || r.int(n) == -1 // jsonb holds a scalar as an array of one
	case value[0] != '[', isKey && e.Name[0] == '-':
		return "", false
	case isKey:
		var err error
		if index, err = strconv.Atoi(r.text(n)); err != nil {
			return "", false
		}
	default:
		index = int(r.int(n))
	}
	elements := jsonElements(value)
	if index < 0 {
		index += len(elements)
	}
	if index < 0 || index >= len(elements) {
		return "", false
	}
	return elements[index], true
}

func jsonElements(array string) (elements []string) {
	for _, element := range types.JSONMembers(array) {
		elements = append(elements, element)
	}
	return elements
}

func jsonKind(value string) string {
	if at := strings.IndexByte(`{["tfn`, value[0]); at >= 0 {
		return [...]string{"object", "array", "string", "boolean", "boolean", "null"}[at]
	}
	return "number"
}

func jsonTypeOf(r row) (string, error) { return jsonKind(types.TrimJSON(r.text(0))), nil }

func jsonArrayLength(r row) (int64, error) {
	array := types.TrimJSON(r.text(0))
	if array[0] != '[' {
		return 0, invalidParameter("cannot get array length of a non-array")
	}
	return int64(len(jsonElements(array))), nil
}

func jsonHasKey(r row) (int64, error) {
	value, wanted := r.text(0), string(types.AppendJSONString(nil, r.text(1)))
	switch value[0] {
	case '[':
		return bit(slices.Contains(jsonElements(value), wanted)), nil
	case '{':
		for key := range types.JSONMembers(value) {
			if key == wanted {
				return 1, nil
			}
		}
	}
	return bit(value == wanted), nil
}

// compileFromJSON converts a jsonb number or Boolean.
func compileFromJSON(e *Expr, _ types.Type) batchFunc {
	to, kind := e.Type, "number"
	if to.ID == types.Bool {
		kind = "boolean"
	}
	parse := func(r row, t types.Type) (types.Value, error) {
		if is := jsonKind(r.text(0)); is != kind {
			return types.Value{}, invalidParameter("cannot cast jsonb %s to type %s", is, to)
		}
		return types.Parse(t, r.text(0))
	}
	if isExact(to) {
		return exactRows(to, func(r row) (types.Decimal, error) {
			v, err := parse(r, numericType)
			return v.Dec, err
		})
	}
	return intRows(func(r row) (int64, error) {
		v, err := parse(r, to)
		return v.Int, err
	})
}

// CheckOrdered refuses a type whose values cannot be sorted or grouped.
func CheckOrdered(t types.Type) error {
	switch t.ID {
	case types.JSON:
		return sqlerr.New(sqlerr.UndefinedFunction, "could not identify an equality or ordering operator for type json")
	case types.JSONB:
		return sqlerr.Unsupported("sorting or grouping by jsonb, and not by its text,")
	}
	return nil
}

// compareJSON applies = or <> to two values of one JSON type.
func compareJSON(op string, a, b *Expr) (*Expr, error) {
	if a.Type.ID == types.JSON {
		return nil, noOperator(op, a, b)
	}
	if op != "=" && op != "<>" {
		return nil, CheckOrdered(a.Type)
	}
	return Compare(op, jsonIdentity(a), jsonIdentity(b))
}

func jsonIdentity(x *Expr) *Expr { return fold(call(jsonIdentityName, textType, x)) }
