package vector

import (
	"math"
	"strings"

	"rpkdb/internal/types"
)

// An extreme keeps the least or the greatest value. It is NULL until there is one.
type extreme struct {
	arena    *Arena
	greatest bool
	// best, if of KindInt, holds in the place of a NULL the value that beats no other.
	best      types.Vector
	textBytes int
}

func (e *extreme) bytes() int64 { return Bytes(&e.best) + int64(e.textBytes) }

// flip reverses the order of integers for max, so that one loop finds either extreme.
func (e *extreme) flip() int64 { return -int64(OneIf(e.greatest)) }

func (e *extreme) Grow(n int) {
	old := e.best.Len()
	if n <= old {
		return
	}
	lengthen(e.arena, &e.best, n)
	e.best.Nulls = lengthened(e.best.Nulls, n)
	if FillWith(e.best.Nulls[old:], true); e.best.Kind == types.KindInt {
		FillWith(e.best.Ints[old:], math.MaxInt64^e.flip())
	}
}

// Add passes over the rows whose group is negative.
func (e *extreme) Add(groups []int32, inputs []*types.Vector) error {
	values := inputs[0]
	switch unset := e.best.Nulls; values.Kind {
	case types.KindInt:
		e.addInts(groups, values)
	case types.KindDec:
		for i, g := range groups {
			if g >= 0 && !values.IsNull(i) && (unset[g] || values.Decs[i].Cmp(e.best.Decs[g]) > 0 == e.greatest) {
				e.best.Decs[g], unset[g] = values.Decs[i], false
			}
		}
	default:
		for i, g := range groups {
			if g < 0 || values.IsNull(i) {
				continue
			}
			if text, best := values.Texts[i], &e.best.Texts[g]; unset[g] || text != *best && text > *best == e.greatest {
				*best, unset[g], e.textBytes = strings.Clone(text), false, e.textBytes+len(text)-len(*best)
			}
		}
	}
	return nil
}

func (e *extreme) addInts(groups []int32, values *types.Vector) {
	best, unset, flip, ints := e.best.Ints, e.best.Nulls, e.flip(), values.Ints[:len(groups)]
	switch {
	case len(best) <= fewGroups:
		// A new extreme is rare, and a store for each row would wait for the one before.
		for i, g := range groups {
			if g >= 0 && ints[i]^flip <= best[g]^flip && (ints[i] != best[g] || unset[g]) && !values.IsNull(i) {
				best[g], unset[g] = ints[i], false
			}
		}
	default:
		for i, g := range groups {
			if g >= 0 && !values.IsNull(i) {
				v, old := ints[i]^flip, best[g]^flip
				best[g], unset[g] = old^(old^v)&-int64(OneIf(v < old))^flip, false
			}
		}
	}
}

func (e *extreme) merge(other Accumulator, to []int32) error {
	return e.Add(to, []*types.Vector{&other.(*extreme).best})
}

func (e *extreme) result(out *types.Vector, groups []int64) error {
	types.Take(out, &e.best, groups)
	return nil
}
