// Package composite computes the functions of arrays and records, one row at a time. It takes values whose
// types package expr has already resolved, and gives values. Most functions only move elements about, and
// so leave them as the pieces of text that they are held as.
package composite

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/routine"
)

// The letters that stand for types in a Function. Within one call, all of the first two have one element type.
const (
	AnyArray   = 'a'
	AnyElement = 'e'
	// PrintedArray is any array, with its elements as users see them.
	PrintedArray = 'p'
	Bool         = 'b'
	Integer      = 'i'
	Integers     = 'I'
	Text         = 't'
	Texts        = 'T'
)

// A Function describes one function.
type Function struct {
	// Params has a letter for each parameter, and the last may be left out if HasOptional.
	// It is empty if SQL calls the function by some syntax, and not by its name.
	Params      string
	HasOptional bool
	Result      byte
	// SeesNulls is false if any NULL argument makes the result NULL. Run is then not called.
	SeesNulls   bool
	MayFail     bool
	IsNeverNull bool
	// Compares is true if elements are tested for equality.
	Compares bool
	Run      func(*Call) (types.Value, error)
}

// The functions behind SQL's syntax.
const (
	// MakeArray is ARRAY[...] of elements, or of arrays.
	MakeArray = "array"
	// Element takes an array and its subscripts.
	Element = "subscript"
	// Slice takes an array and two bounds for each dimension. See Unbounded.
	Slice = "slice"
	// SetElement and SetSlice take the new value after the array.
	SetElement = "set_element"
	SetSlice   = "set_slice"
	// Among is x = ANY (array). It takes the array, and a value that is held as its elements are.
	Among = "among"
	// AsElement prints a value for JoinedElements, which takes such texts with commas between them.
	AsElement      = "element"
	JoinedElements = "array_of"
	// WithoutRepeats lists the first of each group of equal elements.
	WithoutRepeats = "without_repeats"
	// Accumulate takes an array of the texts of arrays, and makes them its rows.
	Accumulate = "accumulate"
	// ShapedLike takes an array, and as many elements for one with the same dimensions.
	ShapedLike = "shaped_like"
	MakeRecord = "row"
	// Field takes a record and the index of a field.
	Field = "field"
)

// Functions has all the functions and operators by name.
var Functions = map[string]Function{
	"cardinality":  {Params: "a", Result: Integer, Run: cardinality},
	"array_ndims":  {Params: "a", Result: Integer, Run: countDimensions},
	"array_dims":   {Params: "a", Result: Text, Run: printDimensions},
	"array_length": {Params: "ai", Result: Integer, Run: ofDimension(func(d types.Dimension) int { return d.Length })},
	"array_lower":  {Params: "ai", Result: Integer, Run: ofDimension(func(d types.Dimension) int { return d.Lower })},
	"array_upper":  {Params: "ai", Result: Integer, Run: ofDimension(types.Dimension.Upper)},

	"array_append":  {Params: "ae", Result: AnyArray, SeesNulls: true, MayFail: true, Run: extendWith(0, 1)},
	"array_prepend": {Params: "ea", Result: AnyArray, SeesNulls: true, MayFail: true, Run: extendWith(1, 0)},
	"array_cat":     {Params: "aa", Result: AnyArray, SeesNulls: true, MayFail: true, Run: concatenate},
	"array_fill":    {Params: "eII", HasOptional: true, Result: AnyArray, SeesNulls: true, MayFail: true, Run: fill},
	"trim_array":    {Params: "ai", Result: AnyArray, MayFail: true, Run: trim},

	"@>":              {Params: "aa", Result: Bool, Compares: true, Run: contains(0, 1)},
	"<@":              {Params: "aa", Result: Bool, Compares: true, Run: contains(1, 0)},
	"&&":              {Params: "aa", Result: Bool, Compares: true, Run: overlaps},
	"array_position":  {Params: "aei", HasOptional: true, Result: Integer, SeesNulls: true, MayFail: true, Compares: true, Run: position},
	"array_positions": {Params: "ae", Result: Integers, SeesNulls: true, MayFail: true, Compares: true, Run: positions},
	"array_remove":    {Params: "ae", Result: AnyArray, SeesNulls: true, MayFail: true, Compares: true, Run: remove},
	"array_replace":   {Params: "aee", Result: AnyArray, SeesNulls: true, MayFail: true, Compares: true, Run: replace},

	"array_to_string": {Params: "ptt", HasOptional: true, Result: Text, SeesNulls: true, MayFail: true, Run: toString},
	"string_to_array": {Params: "ttt", HasOptional: true, Result: Texts, SeesNulls: true, MayFail: true, Run: fromString},

	MakeArray:      {SeesNulls: true, MayFail: true, IsNeverNull: true, Run: makeArray},
	Element:        {Run: element},
	Slice:          {Run: slice},
	SetElement:     {SeesNulls: true, MayFail: true, Run: setElement},
	SetSlice:       {SeesNulls: true, MayFail: true, Run: setSlice},
	Among:          {SeesNulls: true, Run: among},
	AsElement:      {SeesNulls: true, IsNeverNull: true, Run: asElement},
	JoinedElements: {MayFail: true, Run: joinedElements},
	WithoutRepeats: {Compares: true, Run: withoutRepeats},
	Accumulate:     {MayFail: true, Run: accumulate},
	ShapedLike:     {SeesNulls: true, MayFail: true, IsNeverNull: true, Run: shapedLike},
	MakeRecord:     {SeesNulls: true, MayFail: true, IsNeverNull: true, Run: makeRecord},
	Field:          {Run: field},
}

// A Call is one place where a function is called. It is for one goroutine, and serves row after row.
type Call struct {
	// Args are the arguments of the current row.
	Args []types.Value
	// Identify is equal for the pieces of equal elements. It is nil if those are the same text.
	Identify func(piece string) string

	types  []types.Type
	result types.Type
	// arrays keeps what was last taken apart, so that a constant is read only once.
	arrays []splitArray
}

type splitArray struct {
	held string
	types.ArrayValue
	// members is nil until a search has needed it.
	members  map[string]bool
	searches int
	hasNull  bool
}

// NewCall prepares a call with arguments of some types.
func NewCall(result types.Type, args []types.Type) *Call {
	return &Call{Args: make([]types.Value, len(args)), types: args, result: result, arrays: make([]splitArray, len(args))}
}

// array returns argument n as pieces, which are read-only. NULL is an empty array.
func (c *Call) array(n int) types.ArrayValue {
	a := &c.arrays[n]
	if c.Args[n].Null {
		return types.ArrayValue{}
	}
	if held := c.Args[n].Text; held != a.held {
		a.Load(c.types[n], held)
		a.held, a.members, a.searches, a.hasNull = held, nil, 0, false
		for i := range a.Items {
			a.hasNull = a.hasNull || a.Items[i].Null
		}
	}
	return a.ArrayValue
}

func (c *Call) piece(n int) types.Value { return types.Piece(c.types[n], c.Args[n]) }

// pieces returns the arguments from some number on.
func (c *Call) pieces(from int) []types.Value {
	pieces := make([]types.Value, len(c.Args)-from)
	for i := range pieces {
		pieces[i] = c.piece(from + i)
	}
	return pieces
}

var null = routine.Null

func checkBytes(size int) error {
	if size > routine.MaxTextBytes() {
		return sqlerr.New(sqlerr.ProgramLimitExceeded, "a computed array, record or text may have at most %d bytes", routine.MaxTextBytes())
	}
	return nil
}

func bytesOf(pieces []types.Value) (size int) {
	for i := range pieces {
		size += len(pieces[i].Text)
	}
	return size
}

// Join puts an array together from pieces, within the limits.
func Join(a types.ArrayValue) (types.Value, error) {
	if _, err := types.CountElements(a.Dims); err != nil {
		return null, err
	}
	if err := checkBytes(bytesOf(a.Items)); err != nil {
		return null, err
	}
	return types.Value{Text: a.Join()}, nil
}

func errSubscript(format string, args ...any) error {
	return sqlerr.New(sqlerr.ArraySubscriptError, format, args...)
}
