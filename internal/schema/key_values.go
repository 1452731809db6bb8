package schema

import (
	"slices"
	"strings"

	"rpkdb/internal/types"
)

// A foreign key's values are converted to the form in which its target holds them, and are then compared as bytes.

// HeldAlike tells whether a column of one type needs no conversion to refer to a column of another.
func HeldAlike(from, to types.Type) bool {
	switch {
	case to.ID == types.Citext:
		return false
	case to.ID == types.Char:
		return from.ID == types.Char
	case isExact(from) && isExact(to):
		// One bigint is held as a numeric's NaN is.
		if from.ID != to.ID && (from.ID == types.BigInt || to.ID == types.BigInt) {
			return from.IsInteger() && to.IsInteger()
		}
		return from.Kind() == to.Kind() && (from.Kind() == types.KindDec || from.Scale == to.Scale)
	}
	return from.ID == to.ID || from.IsText() && to.IsText() || from.IsFloat() && to.IsFloat()
}

// ConvertsExactly tells whether ConvertKey gives just the value that SQL's = calls equal, and a different one for each value.
func ConvertsExactly(from, to types.Type) bool {
	isLocalTime := func(t types.Type) bool { return t.ID == types.Date || t.ID == types.Timestamp }
	return HeldAlike(from, to) || isExact(from) && isExact(to) || isLocalTime(from) && isLocalTime(to) || from.ID == types.Time && to.ID == types.Interval
}

// Converts tells whether ConvertKey serves two types.
func Converts(from, to types.Type) bool {
	return ConvertsExactly(from, to) || from.IsText() && to.IsText() || isExact(from) && to.IsFloat()
}

func isExact(t types.Type) bool { return t.IsInteger() || t.ID == types.Numeric }

// ConvertKey returns the value of type to that a value refers to. It is NULL if that type has none, as no integer is 1.5.
// A char is found without trailing spaces, a citext in lower case, and a float by rounding.
func ConvertKey(from, to types.Type, value types.Value) types.Value {
	switch {
	case value.Null || HeldAlike(from, to):
		return value
	case to.ID == types.Citext:
		return types.Value{Text: strings.ToLower(value.Text)}
	case to.ID == types.Char:
		return types.Value{Text: types.TrimPadding(value.Text)}
	case from.IsInteger() && to.Kind() == types.KindDec:
		return types.Value{Dec: types.NewDecimal(value.Int, 0)}
	case from.IsInteger() && to.ID == types.Numeric && to.Scale >= 0 && to.Scale <= to.Size:
		if limit := types.Pow10(to.Size - to.Scale); value.Int <= -limit || value.Int >= limit {
			return types.Value{Null: true}
		}
		return types.Value{Int: value.Int * types.Pow10(to.Scale)}
	}
	converted, err := Reparse(from, to, value)
	if err == nil && !to.IsFloat() {
		var back types.Value
		if back, err = Reparse(to, from, converted); types.Compare(from.Kind(), back, value) != 0 {
			return types.Value{Null: true}
		}
	}
	converted.Null = err != nil
	return converted
}

// Reparse reads the text of a value as another type. It may round.
func Reparse(from, to types.Type, value types.Value) (types.Value, error) {
	text := types.Format(from, value)
	if whole, fraction, _ := strings.Cut(text, "."); to.IsInteger() && strings.Trim(fraction, "0") == "" {
		text = whole
	}
	return types.Parse(to, text)
}

// EachKeyType tells whether a relation, such as HeldAlike, holds between each column of a foreign key and the one that it refers to.
func (t *Table) EachKeyType(key ForeignKey, target *Table, holds func(from, to types.Type) bool) bool {
	return slices.EqualFunc(key.Columns, key.Referred(target), func(c, referred int) bool { return holds(t.Columns[c].Type, target.Columns[referred].Type) })
}

// TargetKeys applies ConvertKey to the values of a foreign key. It does not change values.
func (t *Table) TargetKeys(key ForeignKey, target *Table, values []*types.Vector) []*types.Vector {
	if t.EachKeyType(key, target, HeldAlike) {
		return values
	}
	values = slices.Clone(values)
	for i, referred := range key.Referred(target) {
		from, to, own := t.Columns[key.Columns[i]].Type, target.Columns[referred].Type, values[i]
		if HeldAlike(from, to) {
			continue
		}
		values[i] = new(types.Vector)
		values[i].Reset(to.Kind(), own.Len())
		for row := range own.Len() {
			values[i].Set(row, ConvertKey(from, to, own.Get(row)))
		}
	}
	return values
}
