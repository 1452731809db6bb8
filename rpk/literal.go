package rpk

import (
	"fmt"
	"strings"
	"unicode"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
)

// maxDescribedChars is how much of a text a message shows.
const maxDescribedChars = 60

// Describe words one row of a key for a message: a = 1, or (a, b) = (1, 'x').
// values has a vector for each of columns.
func Describe(def *schema.Table, columns []int, values []*types.Vector, row int) string {
	names := strings.Join(def.Names(columns), ", ")
	if len(columns) > 1 {
		names = "(" + names + ")"
	}
	shown := make([]*types.Vector, len(values))
	for i, v := range values {
		value := v.Get(row)
		if start := types.FirstChars(value.Text, maxDescribedChars); start != value.Text {
			value.Text = start + "..."
		}
		shown[i] = &types.Vector{Kind: v.Kind}
		shown[i].Append(value)
	}
	return string(AppendKey([]byte(names+" = "), def, columns, shown, 0))
}

// AppendKey prints one row of a key, in parentheses if it has several columns.
func AppendKey(dst []byte, def *schema.Table, columns []int, values []*types.Vector, row int) []byte {
	if len(columns) > 1 {
		dst = append(dst, '(')
	}
	for i, c := range columns {
		if i > 0 {
			dst = append(dst, ", "...)
		}
		switch value := values[i].Get(row); {
		case value.Null:
			dst = append(dst, "NULL"...)
		case values[i].Kind == types.KindText:
			dst = appendLiteral(dst, types.Format(def.Columns[c].Type, value))
		default:
			dst = types.AppendFormat(dst, def.Columns[c].Type, value)
		}
	}
	if len(columns) > 1 {
		dst = append(dst, ')')
	}
	return dst
}

// appendLiteral quotes text as SQL does, in the E'...' form if it holds a control character.
func appendLiteral(dst []byte, text string) []byte {
	text = strings.ReplaceAll(text, "'", "''")
	if !strings.ContainsFunc(text, unicode.IsControl) {
		return append(append(append(dst, '\''), text...), '\'')
	}
	dst = append(dst, "E'"...)
	for _, r := range text {
		switch named := strings.IndexRune("\\\n\r\t", r); {
		case named >= 0:
			dst = append(dst, '\\', `\nrt`[named])
		case unicode.IsControl(r):
			dst = fmt.Appendf(dst, `\u%04X`, r)
		default:
			dst = append(dst, string(r)...)
		}
	}
	return append(dst, '\'')
}
