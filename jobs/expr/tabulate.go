package expr

import "rpkdb/internal/types"

// maxTabulated is the largest table of results that stays in the CPU's cache.
const maxTabulated = 1 << 15

// tabulated applies f to each row that is not NULL. If the values lie in a narrow
// range, then once it has seen more rows than the range has values, it switches to a table of results.
func tabulated(f func(int64) int64, r Range) func(out *types.Vector, values []int64) {
	var table []int64
	var seen uint64
	return func(out *types.Vector, values []int64) {
		seen += uint64(len(values))
		if span := uint64(r.Max - r.Min); table == nil && r.Min <= r.Max && span < maxTabulated && seen > 2*span+256 {
			table = make([]int64, span+1)
			for i := range table {
				table[i] = f(r.Min + int64(i))
			}
		}
		results, known, least := out.Ints[:len(values)], table, r.Min
		for i, v := range values {
			if at := uint64(v - least); at < uint64(len(known)) {
				results[i] = known[at]
			} else if !out.IsNull(i) {
				results[i] = f(v)
			}
		}
	}
}
