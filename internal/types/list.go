package types

import (
	"strings"

	"rpkdb/internal/sqlerr"
)

// ParseArray reads the elements of an array of one dimension, such as {a,"b c",NULL}, as text.
// Arrays are no type here, but a list may arrive in this form.
func ParseArray(text string) ([]Value, error) {
	malformed := sqlerr.New(sqlerr.InvalidTextRepresentation, "malformed array literal: %s", quote(text))
	rest, opens := strings.CutPrefix(trimSpace(text), "{")
	if !opens || !strings.HasSuffix(rest, "}") {
		return nil, malformed
	}
	var elements []Value
	for rest = trimSpace(rest); rest != "}" || len(elements) > 0; {
		if rest[0] == '{' {
			return nil, sqlerr.Unsupported("an array of several dimensions")
		}
		var element []byte
		kept, isQuoted, isPlain := 0, false, true // trailing spaces after kept are dropped
		for ; len(rest) > 1 && (isQuoted || rest[0] != ','); rest = rest[1:] {
			switch c := rest[0]; {
			case c == '"':
				isQuoted, isPlain, kept = !isQuoted, false, len(element)
			case c == '\\' && len(rest) > 2:
				rest = rest[1:]
				element, isPlain, kept = append(element, rest[0]), false, len(element)+1
			case !isQuoted && (c == '{' || c == '}' || c == '\\'):
				return nil, malformed
			default:
				if element = append(element, c); trimSpace(rest[:1]) != "" {
					kept = len(element)
				}
			}
		}
		if isQuoted || isPlain && kept == 0 {
			return nil, malformed
		}
		value := Value{Text: string(element[:kept])}
		value.Null = isPlain && strings.EqualFold(value.Text, "null")
		if elements = append(elements, value); rest == "}" {
			break
		}
		rest = trimSpace(rest[1:])
	}
	return elements, nil
}

// ListItems is ParseArray, and also reads the vectors of PostgreSQL's catalog, such as 1 2.
func ListItems(text string) (items []Value, err error) {
	if ListStart(text) == 1 {
		return ParseArray(text)
	}
	for item := range strings.FieldsSeq(text) {
		items = append(items, Value{Text: item})
	}
	return items, nil
}

// ListStart is the subscript of the first element: 1 in an array, and 0 in a vector.
func ListStart(text string) int64 {
	if strings.HasPrefix(text, "{") {
		return 1
	}
	return 0
}

var itemEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// ListItem writes a text as an element of an array.
func ListItem(v Value) string {
	switch {
	case v.Null:
		return "NULL"
	case v.Text == "", strings.EqualFold(v.Text, "null"), strings.ContainsAny(v.Text, "{},\"\\ \t\n\r\v\f"):
		return `"` + itemEscapes.Replace(v.Text) + `"`
	}
	return v.Text
}
