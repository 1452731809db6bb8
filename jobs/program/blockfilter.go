package program

import (
	"math"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// maxAlternatives is the most passes over a block that an OR or an IN may take.
const maxAlternatives = 16

// BlockFilterOf returns the form of a filter that kernels can test on whole blocks, or nil.
func BlockFilterOf(e *expr.Expr) *BlockFilter {
	switch e.Op {
	case expr.OpAnd:
		return combine(All, e.Args)
	case expr.OpOr:
		if len(e.Args) <= maxAlternatives {
			return combine(Any, e.Args)
		}
	case expr.OpColumn:
		return inRange(e, 1, 1)
	case expr.OpRange:
		if isIntColumn(e.Args[0]) {
			return inRange(e.Args[0], e.Bounds.Min, e.Bounds.Max)
		}
	case expr.OpIsNull:
		if isIntColumn(e.Args[0]) {
			return &BlockFilter{Kind: IsNull, Column: e.Args[0].Column}
		}
	case expr.OpNot:
		return negated(e.Args[0])
	case expr.OpIn:
		if isIntColumn(e.Args[0]) {
			return inSet(e.Args[0], e.Table.Ints)
		}
	case expr.OpLookup:
		if e.Args[0].Op == expr.OpCode {
			return inSet(e.Args[0], PassingCodes(e))
		}
	case expr.OpLt, expr.OpLe:
		if a, b := e.Args[0], e.Args[1]; isNarrowColumn(a) && isNarrowColumn(b) {
			f := &BlockFilter{Kind: AtMostAbove, Column: a.Column, Other: b.Column}
			if e.Op == expr.OpLt {
				f.Range.Max = -1
			}
			return f
		}
	}
	return nil
}

func combine(kind BlockFilterKind, args []*expr.Expr) *BlockFilter {
	f := &BlockFilter{Kind: kind}
	for _, arg := range args {
		part := BlockFilterOf(arg)
		if part == nil {
			return nil
		}
		f.Args = append(f.Args, part)
	}
	return f
}

func isIntColumn(e *expr.Expr) bool { return e.Op == expr.OpColumn && e.Type.Kind() == types.KindInt }

// isNarrowColumn is true for columns whose differences cannot overflow.
func isNarrowColumn(e *expr.Expr) bool {
	return isIntColumn(e) && e.Range.Min > -1<<61 && e.Range.Max < 1<<61
}

func inRange(leaf *expr.Expr, low, high int64) *BlockFilter {
	return &BlockFilter{Kind: InRange, Column: leaf.Column, Range: expr.Range{Min: low, Max: high}}
}

func negated(e *expr.Expr) *BlockFilter {
	switch {
	case e.Op == expr.OpColumn:
		return inRange(e, 0, 0)
	case e.Op == expr.OpIsNull && isIntColumn(e.Args[0]):
		return inRange(e.Args[0], math.MinInt64, math.MaxInt64)
	case e.Op != expr.OpRange || !isIntColumn(e.Args[0]):
		return nil
	}
	f := &BlockFilter{Kind: Any}
	if e.Bounds.Min > math.MinInt64 {
		f.Args = append(f.Args, inRange(e.Args[0], math.MinInt64, e.Bounds.Min-1))
	}
	if e.Bounds.Max < math.MaxInt64 {
		f.Args = append(f.Args, inRange(e.Args[0], e.Bounds.Max+1, math.MaxInt64))
	}
	return f
}

// inSet takes values in ascending order.
func inSet(leaf *expr.Expr, values []int64) *BlockFilter {
	ranges := &BlockFilter{Kind: Any}
	for i, v := range values {
		if i > 0 && v-1 <= values[i-1] {
			ranges.Args[len(ranges.Args)-1].Range.Max = v
		} else if ranges.Args = append(ranges.Args, inRange(leaf, v, v)); len(ranges.Args) > maxAlternatives {
			break
		}
	}
	switch {
	case len(ranges.Args) == 1:
		return ranges.Args[0]
	case len(ranges.Args) > 1 && uint64(leaf.Range.Max-leaf.Range.Min) < MaxSetSpan:
		return &BlockFilter{Kind: InSet, Column: leaf.Column, Values: values}
	case len(ranges.Args) <= maxAlternatives:
		return ranges
	}
	return nil
}

// PassingCodes returns the codes in use for which a boolean lookup is true.
func PassingCodes(lookup *expr.Expr) []int64 {
	var codes []int64
	for code := lookup.Args[0].Range.Min; code <= lookup.Args[0].Range.Max; code++ {
		if !lookup.Table.IsNull(int(code)) && lookup.Table.Ints[code] != 0 {
			codes = append(codes, code)
		}
	}
	return codes
}
