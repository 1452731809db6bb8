// Package text prints the values of package api as PostgreSQL does. It is the engine's own.
package text

import (
	"strconv"
	"strings"

	"rpkdb/partition/types"
	"rpkdb/server/api"
)

// A Column is one of a result.
type Column struct {
	Name string
	// base is the type without its modifiers.
	base types.Type
}

// ColumnOf takes a type that it does not know for text.
func ColumnOf(c *api.Column) Column {
	name, _, _ := strings.Cut(c.Type, "(")
	base, _ := types.Named(name, nil)
	return Column{Name: c.Name, base: base}
}

// IsNumber tells whether the column's type is one of the numbers.
func (c Column) IsNumber() bool { return c.base.IsNumber() }

// Append adds a value that is not NULL.
func (c Column) Append(line []byte, v *api.Values, row int) []byte {
	switch {
	case len(v.Ints) > 0:
		return strconv.AppendInt(line, v.Ints[row], 10)
	case len(v.Doubles) > 0:
		return types.AppendFormat(line, c.base, types.Value{Int: types.FromFloat(v.Doubles[row])})
	case len(v.Bools) > 0:
		return append(line, strconv.FormatBool(v.Bools[row])[0])
	case len(v.Bytes) > 0:
		return append(line, types.FromBytes(v.Bytes[row])...)
	}
	return append(line, v.Texts[row]...)
}

// Format returns a value, and for NULL that word.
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
