package jsonfunc

import (
	"cmp"
	"strconv"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/routine"
)

// built gives JSON text as the call's result, which may be a jsonb.
func built(c *routine.Call, text []byte) (types.Value, error) {
	if c.Result.ID == types.JSONB {
		return types.Parse(c.Result, string(text))
	}
	return routine.FromText(string(text)), nil
}

// appendValue writes a value of any type as JSON. comma goes between the elements of an array or the fields of a row, but not within them.
func appendValue(dst []byte, z *types.Zone, t types.Type, v types.Value, comma string) []byte {
	switch {
	case v.Null:
		return append(dst, "null"...)
	case t.IsJSON():
		return append(dst, v.Text...)
	case t.IsArray():
		array := types.ReadArray(t, v.Text)
		return appendArray(dst, z, t.Scalar(), array, comma)
	case t.ID == types.Record:
		fields := t.Fields.List()
		dst = append(dst, '{')
		for i, value := range types.ReadRecord(fields, v.Text) {
			if i > 0 {
				dst = append(dst, comma...)
			}
			dst = appendValue(append(types.AppendJSONString(dst, fields[i].Name), ':'), z, fields[i].Type, value, ",")
		}
		return append(dst, '}')
	}
	text := scalarText(z, t, v)
	if last := len(text) - 1; t.ID == types.Bool || t.IsNumber() && text[last] >= '0' && text[last] <= '9' { // NaN and Infinity are strings
		return append(dst, text...)
	}
	return types.AppendJSONString(dst, text)
}

func appendArray(dst []byte, z *types.Zone, element types.Type, array types.ArrayValue, comma string) []byte {
	dst = append(dst, '[')
	for from := 0; from < len(array.Items); {
		step := len(array.Items) / array.Dims[0].Length
		if from > 0 {
			dst = append(dst, comma...)
		}
		if len(array.Dims) > 1 {
			dst = appendArray(dst, z, element, types.ArrayValue{Dims: array.Dims[1:], Items: array.Items[from : from+step]}, ",")
		} else {
			dst = appendValue(dst, z, element, array.Items[from], ",")
		}
		from += step
	}
	return append(dst, ']')
}

// scalarText is a value as it is printed, but with Booleans in full and timestamps in the form of ISO 8601.
func scalarText(z *types.Zone, t types.Type, v types.Value) string {
	switch text := z.Format(t, v); t.ID {
	case types.Bool:
		return strconv.FormatBool(v.Int != 0)
	case types.Char:
		return text + strings.Repeat(" ", max(0, int(t.Size)-len([]rune(text))))
	case types.Timestamp, types.TimestampTZ:
		day, rest, isFinite := strings.Cut(text, " ")
		if !isFinite {
			return text
		}
		clock, _, _ := strings.Cut(rest, " ")
		era := rest[len(clock):]
		if strings.LastIndexAny(clock, "+-") == len(clock)-len("+00") {
			clock += ":00"
		}
		return day + "T" + clock + era
	default:
		return text
	}
}

func toJSON(c *routine.Call) (types.Value, error) {
	return built(c, appendValue(nil, c.Zone, c.Types[0], c.Args[0], ","))
}

// toJSONInLines puts each element or field on a line of its own, if its second argument says so.
func toJSONInLines(c *routine.Call) (types.Value, error) {
	if !c.Bool(1) {
		return toJSON(c)
	}
	return built(c, appendValue(nil, c.Zone, c.Types[0], c.Args[0], ",\n "))
}

func buildArray(c *routine.Call) (types.Value, error) {
	out := []byte{'['}
	for i, arg := range c.Args {
		if i > 0 {
			out = append(out, ", "...)
		}
		out = appendValue(out, c.Zone, c.Types[i], arg, ",")
	}
	return built(c, append(out, ']'))
}

// appendKey writes argument n as the key of a member.
func appendKey(dst []byte, c *routine.Call, n int) ([]byte, error) {
	switch t := c.Types[n]; {
	case c.Args[n].Null:
		return nil, routine.Invalid("the key of a JSON object must not be null")
	case t.IsJSON(), t.IsArray(), t.ID == types.Record:
		return nil, routine.Invalid("key value must be scalar, not array, composite, or json")
	}
	return types.AppendJSONString(dst, scalarText(c.Zone, c.Types[n], c.Args[n])), nil
}

// toKey serves the aggregates that build objects.
func toKey(c *routine.Call) (types.Value, error) {
	key, err := appendKey(nil, c, 0)
	return routine.FromText(string(key)), err
}

func buildObject(c *routine.Call) (_ types.Value, err error) {
	if len(c.Args)%2 != 0 {
		return routine.Null, routine.Invalid("%s takes keys and values in turn, and so an even number of arguments", c.Name)
	}
	out := []byte{'{'}
	for i := 0; i < len(c.Args); i += 2 {
		if i > 0 {
			out = append(out, ", "...)
		}
		if out, err = appendKey(out, c, i); err != nil {
			return routine.Null, err
		}
		out = appendValue(append(out, " : "...), c.Zone, c.Types[i+1], c.Args[i+1], ",")
	}
	return built(c, append(out, '}'))
}

// objectOfTexts takes the key and the value of each member from pair.
func objectOfTexts(c *routine.Call, members int, pair func(i int) (key, value types.Value)) (types.Value, error) {
	out := []byte{'{'}
	for i := range members {
		key, value := pair(i)
		if key.Null {
			return routine.Null, sqlerr.New(sqlerr.NullValueNotAllowed, "null value not allowed for object key")
		}
		if i > 0 {
			out = append(out, ", "...)
		}
		out = appendValue(append(types.AppendJSONString(out, key.Text), " : "...), types.UTC, routine.Text, value, ",")
	}
	return built(c, append(out, '}'))
}

func objectOfPairs(c *routine.Call) (types.Value, error) {
	a := types.ReadArray(c.Types[0], c.Text(0))
	if len(a.Items)%2 != 0 || len(a.Dims) > 2 || len(a.Dims) == 2 && a.Dims[1].Length != 2 {
		return routine.Null, sqlerr.New(sqlerr.ArraySubscriptError, "%s needs an array with an even number of elements, or with two columns", c.Name)
	}
	return objectOfTexts(c, len(a.Items)/2, func(i int) (_, _ types.Value) { return a.Items[2*i], a.Items[2*i+1] })
}

func objectOfTwoArrays(c *routine.Call) (types.Value, error) {
	keys, values := types.ReadArray(c.Types[0], c.Text(0)), types.ReadArray(c.Types[1], c.Text(1))
	if len(keys.Dims) > 1 || len(values.Dims) > 1 || len(keys.Items) != len(values.Items) {
		return routine.Null, sqlerr.New(sqlerr.ArraySubscriptError, "%s needs two arrays of one dimension and one length", c.Name)
	}
	return objectOfTexts(c, len(keys.Items), func(i int) (_, _ types.Value) { return keys.Items[i], values.Items[i] })
}

// ElementSeparator goes between the elements that json_agg has gathered, among which NULL is empty. No JSON text holds it.
const ElementSeparator = "\x01"

// ofElements finishes json_agg and jsonb_agg. Its further arguments tell whether the elements are rows
// or arrays, which a json puts on lines of their own, and whether they are sorted for DISTINCT.
func ofElements(c *routine.Call) (types.Value, error) {
	out, last := make([]byte, 0, len(c.Text(0))+2), ""
	for element := range strings.SplitSeq(c.Text(0), ElementSeparator) {
		// DISTINCT has compared texts, and so has left both of 1.0 and 1.
		if c.Bool(2) && len(out) > 0 && element != "" && last != "" && types.JSONIdentity(element) == types.JSONIdentity(last) {
			continue
		}
		switch last = element; {
		case len(out) == 0:
			out = append(out, '[')
		case c.Bool(1) && c.Result.ID == types.JSON && element != "":
			out = append(out, ", \n "...)
		default:
			out = append(out, ", "...)
		}
		out = append(out, cmp.Or(element, "null")...)
	}
	return routine.FromText(string(append(out, ']'))), nil
}

// ofMembers finishes json_object_agg and jsonb_object_agg.
func ofMembers(c *routine.Call) (types.Value, error) { return built(c, []byte("{ "+c.Text(0)+" }")) }
