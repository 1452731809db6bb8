package vector

import "rpkdb/internal/types"

// BitOperators holds how each aggregate of bits joins two integers.
var BitOperators = map[string]func(a, b int64) int64{
	"bit_and": func(a, b int64) int64 { return a & b },
	"bit_or":  func(a, b int64) int64 { return a | b },
	"bit_xor": func(a, b int64) int64 { return a ^ b },
}

// A bitFold joins the bits of each group's integers. A group's value is NULL until it has one.
type bitFold struct {
	join   func(a, b int64) int64
	values types.Vector
}

func (f *bitFold) Grow(n int) {
	for f.values.Len() < n {
		f.values.Append(types.Value{Null: true})
	}
}

func (f *bitFold) bytes() int64 { return Bytes(&f.values) }

// Add passes over the rows whose group is negative.
func (f *bitFold) Add(groups []int32, inputs []*types.Vector) error {
	values, held := inputs[0], &f.values
	for i, g := range groups {
		switch {
		case g < 0 || values.IsNull(i):
		case held.Nulls[g]:
			held.Ints[g], held.Nulls[g] = values.Ints[i], false
		default:
			held.Ints[g] = f.join(held.Ints[g], values.Ints[i])
		}
	}
	return nil
}

func (f *bitFold) merge(other Accumulator, to []int32) error {
	values := &other.(*bitFold).values
	return f.Add(to[:values.Len()], []*types.Vector{values})
}

func (f *bitFold) save(m Message) Message { return append(m, &f.values) }

func (f *bitFold) load(m *Message) { f.values = *m.Next() }

func (f *bitFold) result(out *types.Vector, groups []int64) error {
	types.Take(out, &f.values, groups)
	return nil
}
