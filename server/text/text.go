// Package text prints the values of package api as PostgreSQL does, and as fields of CSV.
// It appends to buffers and does no I/O. The command and the console share it.
package text

import (
	"strconv"
	"strings"

	"rpkdb/internal/types"
	"rpkdb/server/api"
)

// A Column is a column of a result.
type Column struct {
	Name string
	Type types.Type
}

// ColumnOf converts the API's description of a column.
func ColumnOf(c *api.Column) Column {
	return Column{Name: c.Name, Type: TypeOf(c)}
}

// TypeOf parses the name of a column's type. It drops an interval's fields, and gives text for a name that it does not know.
func TypeOf(c *api.Column) types.Type {
	if element, isArray := strings.CutSuffix(c.Type, "[]"); isArray {
		return types.ArrayOf(TypeOf(&api.Column{Type: element}))
	}
	name, rest, _ := strings.Cut(c.Type, "(")
	list, rest, _ := strings.Cut(rest, ")")
	if strings.HasPrefix(name+" ", "interval ") {
		return types.Type{ID: types.Interval}
	}
	var modifiers []int32
	for modifier := range strings.SplitSeq(list, ",") {
		if n, err := strconv.ParseInt(modifier, 10, 32); err == nil {
			modifiers = append(modifiers, int32(n))
		}
	}
	t, err := types.Named(name+rest, modifiers)
	if err != nil {
		return types.Type{ID: types.Text}
	}
	return t
}

// IsNumber tells whether the column's type is one of the numbers.
func (c Column) IsNumber() bool { return c.Type.IsNumber() }

// Append adds a value that is not NULL.
func (c Column) Append(line []byte, v *api.Values, row int) []byte {
	switch {
	case len(v.Ints) > 0:
		return strconv.AppendInt(line, v.Ints[row], 10)
	case len(v.Doubles) > 0:
		return types.AppendFormat(line, c.Type, types.Value{Int: types.FromFloat(v.Doubles[row])})
	case len(v.Bools) > 0:
		return append(line, strconv.FormatBool(v.Bools[row])[0])
	case len(v.Bytes) > 0:
		return append(line, types.FromBytes(v.Bytes[row])...)
	}
	return append(line, v.Texts[row]...)
}

// Format returns a value as text, or the word NULL.
func (c Column) Format(v *api.Values, row int) string {
	switch {
	case v.IsNull(row):
		return "NULL"
	case len(v.Texts) > 0:
		return v.Texts[row]
	}
	return string(c.Append(nil, v, row))
}

// Cells formats one row.
func Cells(columns []Column, values []*api.Values, row int) []string {
	cells := make([]string, len(values))
	for c, v := range values {
		cells[c] = columns[c].Format(v, row)
	}
	return cells
}
