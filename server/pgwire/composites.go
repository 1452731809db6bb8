package pgwire

import (
	"encoding/binary"
	"slices"

	"rpkdb/internal/types"
)

// The binary forms of arrays and records. Every number has four bytes, and the size of NULL is -1.
//
//	array    dimensions | has NULLs | the elements' OID | length and lower bound of each dimension | size and bytes of each element
//	record   fields | OID, size and bytes of each field

func appendInt32s(out []byte, numbers ...int32) []byte {
	out, _ = binary.Append(out, network, numbers)
	return out
}

func appendSized(out []byte, t types.Type, v types.Value) []byte {
	if out = append(out, 0xff, 0xff, 0xff, 0xff); !v.Null {
		start := len(out)
		out = appendBinary(out, t, v)
		network.PutUint32(out[start-4:], uint32(len(out)-start))
	}
	return out
}

func appendArray(out []byte, t types.Type, held string) []byte {
	a, element, hasNulls := types.ReadArray(t, held), t.Scalar(), int32(0)
	if slices.ContainsFunc(a.Items, func(v types.Value) bool { return v.Null }) {
		hasNulls = 1
	}
	out = appendInt32s(out, int32(len(a.Dims)), hasNulls, element.OID())
	for _, d := range a.Dims {
		out = appendInt32s(out, int32(d.Length), int32(d.Lower))
	}
	for _, item := range a.Items {
		out = appendSized(out, element, item)
	}
	return out
}

func appendRecord(out []byte, t types.Type, held string) []byte {
	fields := t.Fields.List()
	out = appendInt32s(out, int32(len(fields)))
	for i, v := range types.ReadRecord(fields, held) {
		out = appendSized(appendInt32s(out, fields[i].Type.OID()), fields[i].Type, v)
	}
	return out
}

func readArray(t types.Type, data []byte) (types.Value, error) {
	isCut := false
	next := func() int {
		if len(data) < 4 {
			isCut = true
			return 0
		}
		n := int32(network.Uint32(data))
		data = data[4:]
		return int(n)
	}
	element := t.Scalar()
	dimensions, hasNulls, oid := next(), next(), next()
	if dimensions < 0 || hasNulls>>1 != 0 || oid != int(element.OID()) {
		return types.Value{}, errBinary(t)
	}
	if dimensions > types.MaxDimensions {
		return types.Value{}, types.ErrTooManyDimensions(dimensions)
	}
	a := types.ArrayValue{Dims: make([]types.Dimension, dimensions)}
	for i := range a.Dims {
		a.Dims[i].Length, a.Dims[i].Lower = next(), next()
	}
	count, err := types.CountElements(a.Dims)
	for len(a.Items) < count && err == nil {
		item := types.Value{Null: true}
		switch size := next(); {
		case isCut, size < -1, size > len(data):
			err = errBinary(t)
		case size >= 0:
			item, err = readBinary(element, data[:size])
			data = data[size:]
		}
		a.Items = append(a.Items, item)
	}
	if err == nil && (isCut || len(data) > 0) {
		err = errBinary(t)
	}
	if err != nil {
		return types.Value{}, err
	}
	return a.Held(element), nil
}
