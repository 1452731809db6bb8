package plan

import (
	"math"
	"math/bits"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

// Estimates of stored columns come from their statistics, and take tests of
// different columns to be independent. These stand in where nothing is known.
const (
	guessOrder     = 0.4  // a < b
	guessPredicate = 0.15 // LIKE and other functions
	guessNulls     = 0.05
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

// combined is the share of an AND, an OR or a NOT, given that of each argument.
func combined(e *expr.Expr, shareOf func(*expr.Expr) float64) float64 {
	share := 1.0
	for _, arg := range e.Args {
		if e.Op == expr.OpAnd {
			share *= shareOf(arg)
		} else {
			share *= 1 - shareOf(arg)
		}
	}
	if e.Op == expr.OpOr {
		return 1 - share
	}
	return share
}

func (p *planner) selectivity(e *expr.Expr) float64 {
	if test := e; p.isTest(e) || e.Op == expr.OpNot && p.isTest(e.Args[0]) {
		if e.Op == expr.OpNot {
			test = e.Args[0]
		}
		return p.censusOf(test.Args[0].Source).described(e)
	}
	switch e.Op {
	case expr.OpConst:
		if !e.IsTrue() {
			return 0
		}
		return 1
	case expr.OpAnd, expr.OpOr, expr.OpNot:
		return combined(e, p.selectivity)
	case expr.OpIsNull:
		return p.nullShare(e.Args[0])
	case expr.OpRange:
		return p.rangeShare(e.Args[0], e.Bounds) * (1 - p.nullShare(e.Args[0]))
	case expr.OpIn:
		return min(1, float64(e.Table.Len())/p.distinct(e.Args[0]))
	case expr.OpLookup:
		return float64(len(program.PassingCodes(e))) / p.distinct(e.Args[0])
	case expr.OpApply:
		// No more outer rows have a match than there are matches.
		if pt := p.parts[e.Source]; pt.Nested && pt.estimated && pt.Use == program.Exists {
			return min(guessOrder, pt.rows)
		}
		return guessOrder
	case expr.OpEq:
		return 1 / max(p.distinct(e.Args[0]), p.distinct(e.Args[1]))
	case expr.OpNe:
		return 1 - 1/max(2, p.distinct(e.Args[0]), p.distinct(e.Args[1]))
	case expr.OpLt, expr.OpLe, expr.OpColumn:
		return guessOrder
	default:
		return guessPredicate
	}
}

func (p *planner) nullShare(e *expr.Expr) float64 {
	if !e.Nullable {
		return 0
	}
	if e.Op == expr.OpColumn && p.sources[e.Source].step != nil && p.sources[e.Source].step.Kind == program.NestLeft {
		// The rows that a left join finds no partner for.
		return max(guessNulls, 1-p.sources[e.Source].part.rows)
	}
	return guessNulls
}

func (p *planner) rangeShare(e *expr.Expr, bounds expr.Range) float64 {
	low, high := max(bounds.Min, e.Range.Min), min(bounds.Max, e.Range.Max)
	switch {
	case low > high:
		return 0
	case low == high:
		return 1 / p.distinct(e)
	}
	return guessOrder
}

// distinct is the number of values of e, and at least 1.
func (p *planner) distinct(e *expr.Expr) float64 {
	n := program.KeySpan([]*expr.Expr{e})
	switch e = p.keyOfLink(e); {
	case e.Op == expr.OpPosition:
		n = p.tableRows(e.Source)
	case p.isStored(e):
		known, ok := p.distincts[idOf(e)]
		if !ok {
			known = p.distinctStored(e)
			p.distincts[idOf(e)] = known
		}
		n = min(n, known)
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

// keyOfLink returns the column whose values a link stands for, if e is the link of a key of one. Else it returns e.
func (p *planner) keyOfLink(e *expr.Expr) *expr.Expr {
	if e.Op != expr.OpColumn || p.sources[e.Source].table == nil || p.isStored(e) {
		return e
	}
	t := p.sources[e.Source].table
	if key := t.Schema.ForeignKeys[e.Column-len(t.Columns)].Columns; len(key) == 1 {
		return columnLeaf(e.Source, t, key[0])
	}
	return e
}

func (p *planner) distinctDerived(leaf *expr.Expr) float64 {
	switch s := &p.sources[leaf.Source]; {
	case leaf.Source == program.Groups && leaf.Column < len(p.query.GroupBy):
		return p.distinct(p.query.GroupBy[leaf.Column])
	case leaf.Source == program.Groups:
		return guessDistinct
	case leaf.Source == program.Outer && p.part.Nested:
		return min(s.rows, p.part.user.distinct(p.part.outer[leaf.Column]))
	case s.Kind == program.Fed && leaf.Column == 0:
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
	if p.isKey(leaf) {
		return n
	}
	n = p.censusOf(leaf.Source).column(leaf).Distinct
	for _, fk := range def.ForeignKeys {
		if slices.Contains(fk.Columns, leaf.Column) {
			n = min(n, float64(p.version.Table(fk.Target).Rows+p.version.Orphans(fk)))
		}
	}
	return n
}

// isJoined tells whether any condition joins a and b.
func (p *planner) isJoined(a, b sources) bool {
	return slices.ContainsFunc(p.classSets, func(set sources) bool { return set&a != 0 && set&b != 0 }) ||
		slices.ContainsFunc(p.residuals, func(c *condition) bool { return c.reads&a != 0 && c.reads&b != 0 && c.reads&^(a|b) == 0 })
}

// targetsInUse is how many rows of an edge's target lie within the range of its references, as do the days on which anything happened.
func (p *planner) targetsInUse(e *edge) float64 {
	targets, reference := p.tableRows(e.target), p.sources[e.reference].table
	if len(e.classes) != 1 {
		return max(1, targets)
	}
	leaf := columnLeaf(e.reference, reference, reference.Schema.ForeignKeys[e.key].Columns[0])
	return max(1, min(targets, program.KeySpan([]*expr.Expr{leaf})))
}

// targetsInReach is how many rows of an edge's target a chain of the given sources draws from. Those that a join has led to are taken to be in use.
func (p *planner) targetsInReach(e *edge, joined sources) float64 {
	if len(p.sources[e.target].filters) > 0 || bits.OnesCount64(joined) == 1 {
		return max(1, p.tableRows(e.target))
	}
	return p.targetsInUse(e)
}

// fanOut is the expected length of the lists that a chain of the given sources walks.
func (p *planner) fanOut(e *edge, joined sources) float64 {
	return e.entries / p.targetsInReach(e, joined) * p.skew(e)
}

// sharedValues is how many values two columns that are joined draw from. Those that the filters leave of the column with more are taken to be among the other's.
func (p *planner) sharedValues(x, y *expr.Expr) float64 {
	narrows := func(a, b *expr.Expr) bool { return p.sources[a.Source].narrows&only(b.Source) != 0 }
	if narrows(y, x) || !narrows(x, y) && p.distinct(x) < p.distinct(y) {
		x, y = y, x
	}
	if x, y := p.keyOfLink(x), p.keyOfLink(y); p.isStored(x) && p.isStored(y) && p.columnOf(x) == p.columnOf(y) && !p.isKey(x) {
		// In a table's join with itself, the common values make most of the pairs.
		return min(p.distinct(x), 1/max(p.censusOf(x.Source).column(x).Coincidence(), 1e-12))
	}
	left := max(1, min(p.distinct(x), p.tableRows(x.Source)*p.passing(x.Source)))
	switch {
	case narrows(x, y):
		return left
	case p.sources[x.Source].table == nil:
		return p.distinct(x)
	}
	return max(p.distinct(y), left)
}

// joinShare is the share of the pairs of rows from a and b that the conditions between them keep.
func (p *planner) joinShare(a, b sources) float64 {
	share := 1.0
	covered := make([]int, 0, 8)
	for _, e := range p.edges {
		ends := only(e.reference) | only(e.target)
		if ends&a != 0 && ends&b != 0 && !slices.ContainsFunc(e.classes, func(class int) bool { return slices.Contains(covered, class) }) {
			withTarget := a
			if b&only(e.target) != 0 {
				withTarget = b
			}
			share *= p.fanOut(e, withTarget) / max(1, p.tableRows(e.reference))
			covered = append(covered, e.classes...)
		}
	}
	// The columns of a composite key are not independent: together they have no more values than there are rows.
	values, rows := 1.0, 1.0
	for i, class := range p.classes {
		if p.classSets[i]&a != 0 && p.classSets[i]&b != 0 {
			if slices.Contains(covered, i) {
				continue
			}
			if agreeing := p.agreement(i, a, b); agreeing > 0 {
				share *= agreeing
				continue
			}
			x, y := memberIn(class, a), memberIn(class, b)
			values *= p.sharedValues(x, y)
			rows = max(rows, p.tableRows(x.Source), p.tableRows(y.Source))
		}
	}
	share /= min(values, rows)
	for _, c := range p.residuals {
		if c.reads&a != 0 && c.reads&b != 0 && c.reads&^(a|b) == 0 && !p.isOfEdge(c) {
			share *= c.selectivity
		}
	}
	return share
}

// groupsOf is how many groups rows fall into, if there are so many equally likely keys.
func groupsOf(rows, keys float64) float64 {
	if math.IsInf(keys, 0) {
		return rows
	}
	return max(1, min(rows, -keys*math.Expm1(-rows/keys)))
}
