package types

import (
	"slices"
	"strconv"
)

// IsComposite is true for arrays and records, whose values are made of others.
func (t Type) IsComposite() bool { return t.IsArray() || t.ID == Record }

// Holds tells whether a test is true of t, or of the type of an element or a field at any depth.
func (t Type) Holds(test func(Type) bool) bool {
	switch {
	case test(t):
		return true
	case t.IsArray():
		return t.Scalar().Holds(test)
	}
	return t.ID == Record && slices.ContainsFunc(t.Fields.List(), func(f Field) bool { return f.Type.Holds(test) })
}

// DependsOnZone tells whether the text of a value does.
func (t Type) DependsOnZone() bool { return t.Holds(func(t Type) bool { return t.ID == TimestampTZ }) }

// IsHeldAsPrinted tells whether a value's Text is what users see, in any session.
func (t Type) IsHeldAsPrinted() bool {
	if t.IsComposite() {
		return !t.Holds(func(t Type) bool { return t.ID == TimestampTZ || t.ID == Enum })
	}
	return t.Kind() == KindText
}

// Piece is the text, or NULL, that stands for a value within a held array or record. That is how the value is
// printed in UTC, except that an enum's is its number, since a label may be renamed.
func Piece(t Type, v Value) Value {
	switch {
	case v.Null:
		return Value{Null: true}
	case t.Kind() == KindText:
		return Value{Text: v.Text}
	case t.ID == Enum, t.IsInteger():
		return Value{Text: strconv.FormatInt(v.Int, 10)}
	}
	return Value{Text: Format(t, v)}
}

// FromPiece undoes Piece.
func FromPiece(t Type, piece Value) (v Value) {
	switch {
	case piece.Null, t.Kind() == KindText:
		return piece
	case t.ID == Enum, t.IsInteger():
		v.Int, _ = strconv.ParseInt(piece.Text, 10, 64)
	default:
		v, _ = Parse(t, piece.Text) // a type reads all that it prints
	}
	return v
}

// parsePiece reads an element or a field as a user has written it.
func (z *Zone) parsePiece(t Type, written Value) (Value, error) {
	if written.Null {
		return written, nil
	}
	v, err := z.Parse(t, written.Text)
	if err != nil {
		return Value{}, err
	}
	return Piece(t, v), nil
}

// printPiece undoes parsePiece.
func (z *Zone) printPiece(t Type, piece Value) Value {
	if !piece.Null {
		piece.Text = z.Format(t, FromPiece(t, piece))
	}
	return piece
}
