package plan

import (
	"cmp"
	"math"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
	"rpkdb/queries/rewrite"
)

// A layer is a part that computes the earlier clauses of a block, for a job that computes the rest.
type layer struct {
	source int
	// windowed is the binder's number for its windows. above has that, and those of the subqueries that the job keeps.
	windowed int
	above    []int
}

// addLayer makes the rows of q, with the given windows, the job's source.
func (p *planner) addLayer(q logical.Select, windows []program.Window, windowed int) *part {
	q.OrderBy, q.Limit, q.Offset = nil, -1, 0
	pt := p.newPart(p, p.part.Nested)
	pt.Windows, pt.isLayer = make([]program.Window, len(windows)), true
	pt.open(&q)
	for i := range windows {
		pt.Windows[i] = pt.window(windows[i])
	}
	p.addPart(pt, "rows", program.Nest)
	p.layer = &layer{source: len(p.sources) - 1, windowed: windowed, above: []int{windowed}}
	return pt
}

func (p *planner) openWindowed(q *logical.Select) {
	below := *q
	below.Windows, below.Subqueries, below.Outputs = nil, nil, nil
	var above []*logical.Subquery
	for _, sub := range q.Subqueries {
		if sub.Stage == logical.AtWindows {
			above = append(above, sub)
		} else {
			below.Subqueries = append(below.Subqueries, sub)
		}
	}
	p.addLayer(below, q.Windows, q.Windowed)
	p.addSubqueries(above)
	for _, sub := range above {
		p.layer.above = append(p.layer.above, sub.Number)
	}
}

// openRanked opens a nested block that has a limit, which holds for each outer row, as a filter on row_number.
func (p *planner) openRanked(q *logical.Select) {
	number := p.NewNumber()
	ranking := program.Window{Func: "row_number", Type: bigintType, OrderBy: q.OrderBy}
	if q.Limit >= 0 && q.Limit <= rewrite.MaxTop-q.Offset {
		ranking.Top = max(1, q.Offset+q.Limit)
	}
	p.addLayer(*q, []program.Window{ranking}, number).arms[0].wantFirst(q, ranking.Top)
	rank := p.translate(expr.Column(number, 0, "row_number()", bigintType, expr.Range{Min: 1, Max: math.MaxInt64}, false))
	p.query.Limit, p.query.Offset, p.query.Where = -1, 0, must(expr.Compare(">", rank, bigint(q.Offset)))
	if q.Limit >= 0 && q.Limit <= math.MaxInt64-q.Offset {
		p.query.Where = expr.And(p.query.Where, must(expr.Compare("<=", rank, bigint(q.Offset+q.Limit))))
	}
}

// translateAbove is a step of translate in a job that has a layer. The layer
// computes what it can, but for what may fail, since a window may guard that.
func (p *planner) translateAbove(e *expr.Expr) *expr.Expr {
	l := p.layer
	switch pt := p.sources[l.source].part; {
	case e.Op == expr.OpConst:
		return e
	case e.Op == expr.OpColumn && e.Source == l.windowed:
		return logical.LeafLike(l.source, e.Column, e)
	case !logical.Reads(e, logical.Among(l.above)) && (!e.CanFail() || e.HasEffect() && pt.hasOutput(e)):
		leaf := logical.LeafLike(l.source, len(pt.Windows)+pt.output(e), e)
		if p.Explain {
			leaf.Name = e.String()
		}
		return leaf
	case e.Op == expr.OpColumn:
		return p.translateLeaf(e)
	}
	return nil
}

// window returns w in terms of the part's outputs.
func (pt *part) window(w program.Window) program.Window {
	output := func(e *expr.Expr) *expr.Expr {
		if e == nil {
			return nil
		}
		return logical.LeafLike(0, pt.output(e), e)
	}
	order := func(keys []program.SortKey) (own []program.SortKey) {
		for _, key := range keys {
			key.Expr = output(key.Expr)
			own = append(own, key)
		}
		return own
	}
	w.Args, w.PartitionBy = slices.Clone(w.Args), slices.Clone(w.PartitionBy)
	for i, arg := range w.Args {
		if i == 0 || arg.Op != expr.OpConst || w.Func != "lag" && w.Func != "lead" && w.Func != "nth_value" {
			w.Args[i] = output(arg)
		}
	}
	for i, key := range w.PartitionBy {
		column := pt.partitionKey(key)
		w.PartitionBy[i] = logical.LeafLike(0, column, pt.arms[0].outputs[column])
	}
	w.Frame.Start.Edge, w.Frame.End.Edge = output(w.Frame.Start.Edge), output(w.Frame.End.Edge)
	w.OrderBy, w.PeerOrder = order(w.OrderBy), order(w.PeerOrder)
	return w
}

// partitionKey returns an output that is equal just where e is. For a text that is its code or its link, if it has one.
func (pt *part) partitionKey(e *expr.Expr) int {
	arm := pt.arms[0]
	index, isLocal := arm.local[e.Source]
	// A part whose rows must come sorted needs the texts themselves.
	if e.Op != expr.OpColumn || e.Type.Kind() != types.KindText || !isLocal && e.Source != arm.groups || pt.statement.Volatility == logical.Effectful {
		return pt.output(e)
	}
	if t := arm.sources[index].table; t != nil && t.Columns[e.Column].Coded {
		code := arm.dictionaryOf(arm.translate(e)).Code
		if at := slices.Index(arm.outputs, code); at >= 0 {
			return at
		}
		arm.outputs = append(arm.outputs, code)
		return len(arm.outputs) - 1
	}
	return pt.output(cmp.Or(arm.linkOf(e), e))
}
