package plan

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
	"rpkdb/queries/plan/pipeline"
	"rpkdb/queries/rewrite"
)

// cutByRank tells the blocks of one of the join's sources which ranks its conditions rule out.
// The conditions stay. It returns those blocks, and whether any is a new one.
func (p *planner) cutByRank(f *rewrite.FlatJoin, number int, arms []*logical.Select) (_ []*logical.Select, changed bool) {
	arms = slices.Clone(arms)
	for i, q := range arms {
		if cut := p.WithTop(q, number, f.Conjuncts); cut != nil && !p.fenced[q] {
			arms[i], changed = cut, true
		}
	}
	return arms, changed
}

// cutJob lets a job of the part leave out the rows whose rank is not wanted. It returns how many of its rows are.
func (pt *part) cutJob(arm *planner, job *program.Job, rows float64) float64 {
	at := slices.IndexFunc(pt.Windows, func(w program.Window) bool { return w.Top > 0 })
	if at < 0 || pt.volatile {
		return rows
	}
	w := &pt.Windows[at]
	top := program.Top{Func: w.Func, Rank: w.Top, PartitionBy: w.PartitionBy, OrderBy: w.OrderBy, Partitions: 1}
	if w.Func == "row_number" {
		top.OrderBy = slices.Concat(w.OrderBy, w.PeerOrder)
	}
	for _, key := range w.PartitionBy {
		top.Partitions *= arm.distinct(arm.outputs[key.Column])
	}
	if top.Partitions = groupsOf(rows, top.Partitions) * arm.batchShare(); pt.Nested {
		top.PartitionBy = append(slices.Clone(w.PartitionBy), logical.LeafLike(0, len(job.Finish.Outputs)-1, arm.position(program.Outer)))
	}
	arm.setTop(job, top, rows)
	return top.Kept(rows)
}

// setTop gives a job a Top, whose keys come as leaves that number its outputs. If the job only passes on those columns of another part, that part's jobs have it too.
func (p *planner) setTop(job *program.Job, top program.Top, rows float64) {
	top.PartitionBy, top.OrderBy = slices.Clone(top.PartitionBy), slices.Clone(top.OrderBy)
	passesOn := job.OnlyProjects()
	resolve := func(key **expr.Expr) {
		*key = job.Finish.Outputs[(*key).Column]
		passesOn = passesOn && (*key).Op == expr.OpColumn
	}
	for i := range top.PartitionBy {
		resolve(&top.PartitionBy[i])
	}
	for i := range top.OrderBy {
		resolve(&top.OrderBy[i].Expr)
	}
	if below := p.sources[job.Chain.Driver].part; passesOn && job.Sources[job.Chain.Driver].Kind == program.Computed &&
		!below.isShared && !below.volatile && !below.hasEffects && len(below.Windows) == 0 {
		for i, own := range below.Jobs {
			if !own.Finish.Cuts() {
				below.arms[i].setTop(own, top, rows)
			}
		}
	}
	for i, key := range top.PartitionBy {
		// Codes may cut a partition into several, which only lets more rows through.
		if key.Op == expr.OpLookup {
			top.PartitionBy[i] = key.Args[0]
		}
	}
	for i := range top.OrderBy {
		top.OrderBy[i].Expr = pipeline.Narrowed(top.OrderBy[i].Expr)
	}
	switch span := program.KeySpan(top.PartitionBy); {
	case len(top.PartitionBy) == 0:
		top.Method = program.Single
	case span <= smallArray || !p.part.Nested && span <= min(largestArray, slotsPerRow*rows) && p.fits(span*arraySlotBytes):
		top.Method = program.Array
	case span < program.MaxPackedKeys:
		top.Method = program.Packed
	default:
		top.Method = program.Hash
	}
	job.Finish.Top = &top
}
