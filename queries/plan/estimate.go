package plan

import (
	"math"
	"slices"

	"rpkdb/jobs"
	"rpkdb/jobs/expr"
	"rpkdb/partition/types"
)

// Estimates take values to be spread evenly between a column's bounds, or over
// its dictionary, and conditions to be independent. These stand in where that says nothing.
const (
	guessOrder     = 0.4  // a < b
	guessPredicate = 0.15 // LIKE and other functions
	guessDistinct  = 1000
)

func (p *planner) tableRows(source int) float64 { return p.sources[source].rows }

// passing is the share of a source's rows that pass its filters.
func (p *planner) passing(source int) float64 {
	share := 1.0
	for _, c := range p.sources[source].filters {
		share *= c.selectivity
	}
	return share
}

func (p *planner) isStored(e *expr.Expr) bool {
	if e.Op != expr.OpColumn && e.Op != expr.OpCode {
		return false
	}
	t := p.sources[e.Source].table
	return t != nil && e.Column < len(t.Columns)
}

func (p *planner) selectivity(e *expr.Expr) float64 {
	share := 1.0
	switch e.Op {
	case expr.OpConst:
		if !e.IsTrue() {
			return 0
		}
	case expr.OpAnd:
		for _, arg := range e.Args {
			share *= p.selectivity(arg)
		}
	case expr.OpOr:
		for _, arg := range e.Args {
			share *= 1 - p.selectivity(arg)
		}
		return 1 - share
	case expr.OpNot:
		return 1 - p.selectivity(e.Args[0])
	case expr.OpIsNull:
		return p.nullShare(e.Args[0])
	case expr.OpRange:
		return p.rangeShare(e.Args[0], e.Bounds) * (1 - p.nullShare(e.Args[0]))
	case expr.OpIn:
		return min(1, float64(e.Table.Len())/p.distinct(e.Args[0]))
	case expr.OpLookup:
		return float64(len(passingCodes(e))) / p.distinct(e.Args[0])
	case expr.OpEq:
		return 1 / max(p.distinct(e.Args[0]), p.distinct(e.Args[1]))
	case expr.OpNe:
		return 1 - 1/max(2, p.distinct(e.Args[0]), p.distinct(e.Args[1]))
	case expr.OpLt, expr.OpLe, expr.OpColumn, expr.OpApply:
		return guessOrder
	default:
		return guessPredicate
	}
	return share
}

func (p *planner) nullShare(e *expr.Expr) float64 {
	switch {
	case !e.Nullable:
		return 0
	case p.isStored(e):
		return min(1, float64(p.columnOf(e).Nulls)/max(1, p.tableRows(e.Source)))
	}
	return 0.05
}

func (p *planner) rangeShare(e *expr.Expr, bounds expr.Range) float64 {
	low, high := max(bounds.Min, e.Range.Min), min(bounds.Max, e.Range.Max)
	one := 1 / p.distinct(e)
	switch {
	case low > high:
		return 0
	case low == high:
		return one
	case !p.isStored(e):
		return guessOrder
	}
	number := func(v int64) float64 { return float64(v) }
	if e.Type.IsFloat() {
		number = types.ToFloat
	}
	share := (number(high) - number(low)) / (number(e.Range.Max) - number(e.Range.Min))
	if math.IsNaN(share) {
		return guessOrder
	}
	return one + share*(1-one)
}

// distinct is the number of values of e, and at least 1.
func (p *planner) distinct(e *expr.Expr) float64 {
	n := jobs.KeySpan([]*expr.Expr{e})
	switch {
	case e.Op == expr.OpPosition:
		n = p.tableRows(e.Source)
	case p.isStored(e):
		n = min(n, p.distinctStored(e))
	case e.Op == expr.OpColumn:
		n = min(n, p.distinctDerived(e))
	case e.Op == expr.OpApply:
		n = min(n, guessDistinct)
	default:
		product := 1.0
		for _, arg := range e.Args {
			product *= p.distinct(arg)
		}
		if n = min(n, product); e.Op == expr.OpCall && e.Type.Kind() == types.KindText {
			// A function of text mostly takes a part of it.
			n = min(n, guessDistinct)
		}
	}
	return max(1, n)
}

func (p *planner) distinctDerived(leaf *expr.Expr) float64 {
	switch s := &p.sources[leaf.Source]; {
	case leaf.Source == jobs.Groups && leaf.Column < len(p.query.GroupBy):
		return p.distinct(p.query.GroupBy[leaf.Column])
	case leaf.Source == jobs.Groups:
		return guessDistinct
	case leaf.Source == jobs.Outer && p.part.Nested:
		return min(s.rows, p.part.user.distinct(p.part.outer[leaf.Column]))
	case s.Kind == jobs.Fed && leaf.Column == 0:
		return s.part.distinct(0) / float64(s.part.partitions)
	case s.part != nil && s.step == nil:
		return min(s.rows, s.part.distinct(leaf.Column))
	case s.part != nil:
		return s.part.distinct(leaf.Column)
	default:
		return s.rows
	}
}

func (p *planner) distinctStored(leaf *expr.Expr) float64 {
	def, n := p.sources[leaf.Source].table.Schema, p.tableRows(leaf.Source)
	if c := p.columnOf(leaf); c.Coded {
		return float64(c.Max - c.Min + 1)
	}
	for _, fk := range def.ForeignKeys {
		if slices.Contains(fk.Columns, leaf.Column) {
			n = min(n, float64(p.version.Table(fk.Target).Rows))
		}
	}
	return n
}

// joinShare is the share of the pairs of rows from a and b that the conditions between them keep.
// It reports whether any condition joins them.
func (p *planner) joinShare(a, b sources) (float64, bool) {
	share, joined := 1.0, false
	var covered []int
	for _, e := range p.edges {
		ends := only(e.reference) | only(e.target)
		overlaps := slices.ContainsFunc(e.classes, func(class int) bool { return slices.Contains(covered, class) })
		if ends&a != 0 && ends&b != 0 && !overlaps {
			share *= e.entries / max(1, p.tableRows(e.reference)*p.tableRows(e.target))
			covered = append(covered, e.classes...)
		}
	}
	// The columns of a composite key are not independent: together they have no more values than there are rows.
	values, rows := 1.0, 1.0
	for i, class := range p.classes {
		if x, y := memberIn(class, a), memberIn(class, b); x != nil && y != nil {
			if joined = true; !slices.Contains(covered, i) {
				values *= max(p.distinct(x), p.distinct(y))
				rows = max(rows, p.tableRows(x.Source), p.tableRows(y.Source))
			}
		}
	}
	share /= min(values, rows)
	for _, c := range p.residuals {
		if c.reads&a != 0 && c.reads&b != 0 && c.reads&^(a|b) == 0 {
			share, joined = share*c.selectivity, true
		}
	}
	return share, joined
}

// groupsOf is how many groups rows fall into, if there are so many equally likely keys.
func groupsOf(rows, keys float64) float64 {
	if math.IsInf(keys, 0) {
		return rows
	}
	return max(1, min(rows, -keys*math.Expm1(-rows/keys)))
}
