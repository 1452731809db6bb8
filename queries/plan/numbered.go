package plan

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/plan/codes"
)

// rowsPerListed is how many rows there must be for each value that a key is computed for in advance.
const rowsPerListed = 8

// numberingOf returns nil unless a key is a CASE of constants, or reads only a column with few values and is not as narrow itself.
func (p *planner) numberingOf(key *expr.Expr) *codes.Numbering {
	if key.Op == expr.OpColumn && key.Type.Kind() == types.KindText && p.sources[key.Source].Kind == program.Listed {
		return p.coder.NumberLookup(key, p.sources[key.Source].Values[key.Column], p.position(key.Source))
	}
	if len(key.Args) == 0 || key.Type.Kind() == types.KindDec || p.isVolatile(key) {
		return nil
	}
	name := key.Key()
	if known, isKnown := p.numberings[name]; isKnown {
		return known
	}
	var n *codes.Numbering
	switch coded := p.useCodes(key); {
	case coded.Op == expr.OpLookup && p.isWorthListing(key, coded.Table.Len()):
		n = p.coder.NumberLookup(key, coded.Table, coded.Args[0])
	case key.Type.Kind() == types.KindText && coded.Op == expr.OpCase:
		n = codes.NumberCase(coded)
	}
	if leaf, alone := codes.SoleLeaf(key, nil); n == nil && alone && leaf != nil && leaf.Type.Kind() == types.KindInt {
		if leaf = p.withinFilters(leaf); codes.IsListable(leaf.Range) && p.isWorthListing(key, int(leaf.Range.Max-leaf.Range.Min)+2) {
			n = p.coder.NumberRange(key, leaf)
		}
	}
	if p.numberings == nil {
		p.numberings = map[string]*codes.Numbering{}
	}
	p.numberings[name] = n
	return n
}

func (p *planner) isWorthListing(key *expr.Expr, values int) bool {
	return program.KeySpan([]*expr.Expr{key}) > float64(values) && (p.AlwaysRewrite || float64(values*rowsPerListed) < p.wholeJoin().rows)
}
