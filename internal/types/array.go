package types

import (
	"math"
	"slices"
	"strconv"

	"rpkdb/internal/sqlerr"
)

// The limits of an array.
const (
	MaxDimensions = 6
	MaxElements   = 1 << 22
)

// A Dimension is the extent of an array in one direction. Lower is its first subscript.
type Dimension struct{ Lower, Length int }

// Upper is the last subscript.
func (d Dimension) Upper() int { return d.Lower + d.Length - 1 }

// An ArrayValue is an array taken apart. The last subscript varies fastest among Items, which are as many as
// the product of the lengths. An empty array has no dimensions.
//
// Items are either values of the element type, or pieces: see [Piece].
type ArrayValue struct {
	Dims  []Dimension
	Items []Value
}

// List is an array of one dimension that starts at 1.
func List(items []Value) ArrayValue {
	if len(items) == 0 {
		return ArrayValue{}
	}
	return ArrayValue{Dims: []Dimension{{1, len(items)}}, Items: items}
}

// CountElements checks an array's dimensions, and returns how many elements it has.
func CountElements(dims []Dimension) (int, error) {
	if len(dims) > MaxDimensions {
		return 0, ErrTooManyDimensions(len(dims))
	}
	count := min(len(dims), 1)
	for _, d := range dims {
		if d.Length < 0 || d.Length > MaxElements || count*d.Length > MaxElements {
			return 0, errTooManyElements()
		}
		if d.Lower < math.MinInt32 || d.Upper() >= math.MaxInt32 {
			return 0, sqlerr.New(sqlerr.ProgramLimitExceeded, "array lower bound is too large: %d", d.Lower)
		}
		count *= d.Length
	}
	return count, nil
}

// ErrTooManyDimensions is the error for more than MaxDimensions.
func ErrTooManyDimensions(count int) error {
	return sqlerr.New(sqlerr.ProgramLimitExceeded, "number of array dimensions (%d) exceeds the maximum allowed (%d)", count, MaxDimensions)
}

func errTooManyElements() error {
	return sqlerr.New(sqlerr.ProgramLimitExceeded, "array size exceeds the maximum allowed (%d)", MaxElements)
}

// ReadArray takes apart a held array of type t, and gives the values of its elements.
func ReadArray(t Type, held string) ArrayValue {
	a, element := Pieces(t, held), t.Scalar()
	for i, piece := range a.Items {
		a.Items[i] = FromPiece(element, piece)
	}
	return a
}

// Held puts together an array whose Items are values of a type.
func (a ArrayValue) Held(element Type) Value {
	if element.Kind() != KindText {
		a.Items = slices.Clone(a.Items)
		for i, item := range a.Items {
			a.Items[i] = Piece(element, item)
		}
	}
	return Value{Text: a.Join()}
}

// Join puts together an array whose Items are pieces.
func (a ArrayValue) Join() string {
	if len(a.Items) == 0 {
		return "{}"
	}
	size := 2
	for i := range a.Items {
		size += len(a.Items[i].Text) + 1
	}
	text := make([]byte, 0, size)
	if slices.ContainsFunc(a.Dims, func(d Dimension) bool { return d.Lower != 1 }) {
		text = append(AppendBounds(text, a.Dims), '=')
	}
	return string(appendInBraces(text, a.Dims, a.Items))
}

// AppendBounds writes dimensions as [1:2][0:3].
func AppendBounds(dst []byte, dims []Dimension) []byte {
	for _, d := range dims {
		dst = append(strconv.AppendInt(append(dst, '['), int64(d.Lower), 10), ':')
		dst = append(strconv.AppendInt(dst, int64(d.Upper()), 10), ']')
	}
	return dst
}

func appendInBraces(dst []byte, dims []Dimension, pieces []Value) []byte {
	step := len(pieces) / dims[0].Length
	for i := range dims[0].Length {
		dst = append(dst, "{,"[min(i, 1)])
		if len(dims) > 1 {
			dst = appendInBraces(dst, dims[1:], pieces[i*step:(i+1)*step])
		} else {
			dst = AppendElement(dst, pieces[i])
		}
	}
	return append(dst, '}')
}

func (z *Zone) parseArray(t Type, text string) (Value, error) {
	var a ArrayValue
	if err := a.Split(text); err != nil {
		return Value{}, err
	}
	element := t.Scalar()
	for i, item := range a.Items {
		var err error
		if a.Items[i], err = z.parsePiece(element, item); err != nil {
			return Value{}, err
		}
	}
	return Value{Text: a.Join()}, nil
}

func (z *Zone) appendArray(dst []byte, t Type, v Value) []byte {
	if t.IsHeldAsPrinted() {
		return append(dst, v.Text...)
	}
	a, element := Pieces(t, v.Text), t.Scalar()
	for i, piece := range a.Items {
		a.Items[i] = z.printPiece(element, piece)
	}
	return append(dst, a.Join()...)
}
