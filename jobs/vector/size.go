package vector

import (
	"math"
	"unsafe"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

// A Width is the expected size of one row's values, if there are so many rows.
type Width func(rows float64, exprs ...*expr.Expr) float64

// GroupsBytes is what Groups are expected to take for so many rows. Of all of a job's keys or pairs, they meet share(all).
func GroupsBytes(spec *program.Reduce, groups, rows float64, share func(all float64) float64, width Width) float64 {
	n := share(groups)
	bytes := width.tableBytes(spec.Method, spec.Keys, n, min(float64(spec.Groups), maxPresized))
	for i := range spec.Aggregates {
		a := &spec.Aggregates[i]
		if selects(a) && leaderOf(spec.Aggregates, i) < i {
			continue
		}
		if !a.Distinct {
			bytes += width.stateBytes(a, n, rows)
			continue
		}
		keys, method := distinctKeys(a)
		pairs := min(rows, share(max(1, groups)*a.Values))
		if bytes += width.stateBytes(a, n, pairs); packsPairs(keys, method) {
			// Repeats wait between two compactions, and a bucket is on average two thirds full.
			bytes += 12 * min(rows, max(fewPairs, pairGrowth*pairs)/2+pairs/2)
		} else {
			bytes += width.tableBytes(method, keys, pairs, 0)
		}
	}
	return bytes
}

func (width Width) tableBytes(method program.Method, keys []*expr.Expr, groups, presized float64) float64 {
	bytes := groups * width(groups, keys...)
	switch method {
	case program.Array:
		bytes += 4 * program.KeySpan(keys)
	case program.Hash, program.Packed:
		bytes += 8*groups + 4*math.Exp2(math.Ceil(math.Log2(2*max(groups+program.BatchRows/2, presized))))
	}
	return bytes
}

func (width Width) stateBytes(a *program.Aggregate, groups, rows float64) float64 {
	switch {
	case a.Func == "min" || a.Func == "max":
		return groups * (width(groups, a.Arg) + float64(OneIf(!a.Arg.Nullable)))
	case IsVariance(a.Func) && a.Arg.Type.Kind() == types.KindInt:
		return groups * float64(unsafe.Sizeof(intMoments{}))
	case selects(a):
		return rows * percentileBytes
	case IsVariance(a.Func):
		return groups * momentsBytes
	case a.Func == "comoment":
		return groups * float64(unsafe.Sizeof(Comoment{}))
	case collects(a.Func):
		return rows * (8 + SortingBytes + width(rows, collected(a)...))
	case a.Func == "count":
		return groups * 8
	}
	return groups * (KindBytes[a.Arg.Type.Kind()] + 8*float64(OneIf(a.Func == "avg" || a.Func == "sum" && a.Arg.Nullable)))
}
