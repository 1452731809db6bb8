package types

// A Value is one value of some type. The type's kind tells which field holds it.
type Value struct {
	Null bool
	Int  int64
	Dec  Decimal
	Text string
}

// A Vector is a run of values of one kind. Only that kind's slice is in use.
// Nulls is empty when no value is NULL, and otherwise as long as the values.
// What stands in the place of a NULL is arbitrary.
//
// Strings are immutable and may be kept; the slices belong to whoever filled
// the vector and may be reused.
type Vector struct {
	Kind  Kind
	Ints  []int64
	Decs  []Decimal
	Texts []string
	Nulls []bool
}

// Sized returns s with length n and arbitrary contents, reusing its memory if it can.
func Sized[T any](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n, max(n, 2*cap(s)))
	}
	return s[:n]
}

// Len is the number of values.
func (v *Vector) Len() int {
	switch v.Kind {
	case KindInt:
		return len(v.Ints)
	case KindDec:
		return len(v.Decs)
	}
	return len(v.Texts)
}

// Reset makes v hold n arbitrary values, none of them NULL.
func (v *Vector) Reset(kind Kind, n int) {
	v.Kind, v.Nulls = kind, v.Nulls[:0]
	switch kind {
	case KindInt:
		v.Ints = Sized(v.Ints, n)
	case KindDec:
		v.Decs = Sized(v.Decs, n)
	default:
		v.Texts = Sized(v.Texts, n)
	}
}

// HasNulls is false when no value can be NULL.
func (v *Vector) HasNulls() bool { return len(v.Nulls) > 0 }

// IsNull tells whether value i is NULL.
func (v *Vector) IsNull(i int) bool { return len(v.Nulls) > 0 && v.Nulls[i] }

// SetNull makes value i NULL.
func (v *Vector) SetNull(i int) {
	v.padNulls(v.Len())
	v.Nulls[i] = true
}

func (v *Vector) padNulls(n int) {
	v.Nulls = append(v.Nulls, make([]bool, n-len(v.Nulls))...)
}

// Get returns value i.
func (v *Vector) Get(i int) Value {
	switch {
	case v.IsNull(i):
		return Value{Null: true}
	case v.Kind == KindInt:
		return Value{Int: v.Ints[i]}
	case v.Kind == KindDec:
		return Value{Dec: v.Decs[i]}
	}
	return Value{Text: v.Texts[i]}
}

// Set replaces value i.
func (v *Vector) Set(i int, value Value) {
	switch v.Kind {
	case KindInt:
		v.Ints[i] = value.Int
	case KindDec:
		v.Decs[i] = value.Dec
	default:
		v.Texts[i] = value.Text
	}
	if value.Null {
		v.SetNull(i)
	} else if v.HasNulls() {
		v.Nulls[i] = false
	}
}

// Append adds one value.
func (v *Vector) Append(value Value) {
	switch v.Kind {
	case KindInt:
		v.Ints = append(v.Ints, value.Int)
	case KindDec:
		v.Decs = append(v.Decs, value.Dec)
	default:
		v.Texts = append(v.Texts, value.Text)
	}
	if value.Null || v.HasNulls() {
		v.padNulls(v.Len() - 1)
		v.Nulls = append(v.Nulls, value.Null)
	}
}

// AppendAll adds every value of src, which must be of v's kind.
func (v *Vector) AppendAll(src *Vector) {
	if src.HasNulls() {
		v.padNulls(v.Len())
		v.Nulls = append(v.Nulls, src.Nulls...)
	}
	switch v.Kind {
	case KindInt:
		v.Ints = append(v.Ints, src.Ints...)
	case KindDec:
		v.Decs = append(v.Decs, src.Decs...)
	default:
		v.Texts = append(v.Texts, src.Texts...)
	}
	if v.HasNulls() {
		v.padNulls(v.Len())
	}
}

// Slice returns a view of values [from, to).
func (v *Vector) Slice(from, to int) Vector {
	out := Vector{Kind: v.Kind}
	switch v.Kind {
	case KindInt:
		out.Ints = v.Ints[from:to:to]
	case KindDec:
		out.Decs = v.Decs[from:to:to]
	default:
		out.Texts = v.Texts[from:to:to]
	}
	if v.HasNulls() {
		out.Nulls = v.Nulls[from:to:to]
	}
	return out
}

// Take fills dst with the values of src at the given indexes. They must not share memory.
func Take[I int32 | int64](dst, src *Vector, indexes []I) {
	dst.Reset(src.Kind, len(indexes))
	switch src.Kind {
	case KindInt:
		take(dst.Ints, src.Ints, indexes)
	case KindDec:
		take(dst.Decs, src.Decs, indexes)
	default:
		take(dst.Texts, src.Texts, indexes)
	}
	if src.HasNulls() {
		dst.Nulls = Sized(dst.Nulls, len(indexes))
		take(dst.Nulls, src.Nulls, indexes)
	}
}

func take[T any, I int32 | int64](dst, src []T, indexes []I) {
	dst = dst[:len(indexes)]
	for i, at := range indexes {
		dst[i] = src[at]
	}
}
