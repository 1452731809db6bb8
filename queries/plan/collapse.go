package plan

import (
	"cmp"
	"context"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
)

// determined returns the sources that have one row wherever the given columns
// have one value, and the sources in known have one row.
func (p *planner) determined(columns []columnID, known sources) sources {
	fixed := func(c columnID) bool {
		return slices.Contains(columns, c) || slices.ContainsFunc(p.equals(c), func(leaf *expr.Expr) bool {
			return known&only(leaf.Source) != 0 || slices.Contains(columns, idOf(leaf))
		})
	}
	for grew := true; grew; {
		grew = false
		for source := range program.Each(p.all() &^ known) {
			t := p.sources[source].table
			if t != nil && !slices.ContainsFunc(t.Schema.PrimaryKey, func(c int) bool { return !fixed(columnID{source, c}) }) ||
				slices.ContainsFunc(p.uniques, func(c columnID) bool { return c.source == source && fixed(c) }) {
				known, grew = known|only(source), true
			}
		}
	}
	return known
}

// given is the sources that have one row for each outer row.
func (p *planner) given() sources {
	if !p.part.Nested {
		return 0
	}
	set := only(program.Outer)
	for i := range p.sources {
		if step := p.sources[i].step; step != nil && step.Kind == program.Restore {
			set |= only(i)
		}
	}
	return set
}

// collapseKeys returns the sources that have one row in each group, and the
// fewest of them that, with the outer row, determine the rest. A group key that reads only those
// sources can give way to the positions of the roots.
func (p *planner) collapseKeys() (single, roots sources) {
	given := p.given()
	if len(p.query.GroupingSets) > 0 || len(p.query.GroupBy) == 0 {
		return given, 0
	}
	var columns []columnID
	for _, key := range p.query.GroupBy {
		if key.Op == expr.OpColumn {
			columns = append(columns, idOf(key))
		}
	}
	single = p.determined(columns, given)
	roots = single &^ given
	for source := range program.Each(roots) {
		if p.determined(nil, given|roots&^only(source))&only(source) != 0 {
			roots &^= only(source)
		}
	}
	return single, roots
}

// findUniques notes the keys that happen to tell the rows of their tables apart, as a customer's number or address does.
// To be sure of one takes a read of its column, so it asks only where the join has about as many rows.
func (p *planner) findUniques() {
	const costCheck = 4 // of a row, in joined rows
	if p.query.GroupingSets != nil || p.Exchange != Late {
		return
	}
	single, _ := p.collapseKeys()
	rows := 0.0
	for _, key := range p.query.GroupBy {
		if key.Op != expr.OpColumn || !p.isStored(key) || single&only(key.Source) != 0 || p.columnOf(key).Coded {
			continue
		}
		if rows == 0 {
			rows = p.wholeJoin().rows
		}
		if own := p.tableRows(key.Source); !p.AlwaysRewrite && (own > costCheck*rows || !p.fits(8*own) || !p.isTarget(key.Source)) {
			continue
		}
		isUnique, err := p.censusOf(key.Source).view.IsUnique(cmp.Or(p.Context, context.Background()), key.Column)
		if check(err); isUnique {
			p.uniques, single = append(p.uniques, idOf(key)), single|only(key.Source)
		}
	}
}

// isTarget tells whether the job joins a table by its primary key.
func (p *planner) isTarget(source int) bool {
	return len(p.equals(columnID{source, p.sources[source].table.Schema.PrimaryKey[0]})) > 0
}

// within returns e, or a column equal to it, such that it reads only the sources in set. It returns nil if it cannot.
func (p *planner) within(e *expr.Expr, set sources) *expr.Expr {
	if e.Sources()&^set == 0 && !p.isVolatile(e) {
		return e
	}
	// Equal decimals may differ in scale.
	if e.Op != expr.OpColumn || e.Type.Kind() == types.KindDec {
		return nil
	}
	member := memberIn(p.equals(idOf(e)), set)
	if member == nil {
		return nil
	}
	same := *member
	same.Type = e.Type
	return &same
}

// A rowFinder gets back, for each group, the row of a source that has only one.
type rowFinder struct {
	*planner
	reduce *program.Reduce
	// columns holds the column of the groups that has a source's position, and via else the edge that leads to it.
	columns map[int]int
	via     map[int]*edge
	found   sources
}

func (p *planner) newRowFinder(reduce *program.Reduce, single, roots sources) *rowFinder {
	f := &rowFinder{planner: p, reduce: reduce, columns: map[int]int{}, via: map[int]*edge{}}
	for reached, grew := roots|p.given(), true; grew; {
		grew = false
		for _, e := range p.usableEdges() {
			if reached&only(e.reference) != 0 && single&^reached&only(e.target) != 0 {
				f.via[e.target], reached, grew = e, reached|only(e.target), true
			}
		}
	}
	return f
}

// find adds to steps those that bring in the sources in set.
func (f *rowFinder) find(steps []program.Step, set sources) []program.Step {
	for source := range program.Each(set & f.all()) {
		if f.found&only(source) != 0 {
			continue
		}
		f.found |= only(source)
		if e := f.via[source]; e != nil {
			steps = append(f.find(steps, only(e.reference)), followStep(e))
			continue
		}
		if f.given()&only(source) != 0 && source != program.Outer {
			steps = append(f.find(steps, only(program.Outer)), *f.sources[source].step)
			continue
		}
		column, isKey := f.columns[source]
		if !isKey {
			// With no link to follow, the reducer carries the position along.
			column = len(f.reduce.Keys) + len(f.reduce.Aggregates)
			isSettled := len(f.reduce.Totals) == 0
			f.reduce.Aggregates = append(f.reduce.Aggregates, program.Aggregate{Func: "min", Arg: f.position(source), Type: bigintType, Settled: isSettled})
		}
		steps = append(steps, program.Step{Kind: program.Restore, Source: source, Keys: []*expr.Expr{logical.LeafLike(program.Groups, column, f.position(source))}})
	}
	return steps
}
