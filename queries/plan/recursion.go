package plan

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
	"rpkdb/queries/rewrite"
)

// A recursion is two parts. The seed's has the Recursion, and the step's is nested, so that its hash tables are built once.
// Where the step joins the working rows on a key, they get a column for the position of the key's row, and it walks or follows from there.

// Nothing tells how far a recursion goes. These make it use an index from few rows, and a hash table from many.
const guessRounds, guessRoundRows = 10, 100

type recursion struct {
	*logical.Recursion
	seed, step *part
	// workings stand for the round before, in the jobs that read it.
	workings []*part
	// columns has what the two parts compute for each working column. The first added of them have been given to the parts.
	columns  []workingColumn
	columnOf map[int]int
	added    int
	// isBusy is true while the step is being opened or given a column, when it can take no other.
	isBusy bool
	// positions follow the query's own columns in the binder's numbering.
	positions []workingColumn
}

type workingColumn struct{ seed, step *expr.Expr }

// addRecursion adds a source of q that has a Recursion.
func (p *planner) addRecursion(q *logical.Select, s *logical.Source) {
	r := &recursion{Recursion: s.Recursion, columnOf: map[int]int{}, isBusy: true}
	nested := p.IsCorrelated(r.Seed) || slices.ContainsFunc(p.Free(r.Step), logical.IsNot(r.Number))
	var key any
	switch stopsEarly := q.Limit >= 0 && !q.Grouped && len(q.OrderBy) == 0; {
	case nested:
	case s.Origin != 0 && !stopsEarly:
		key = s.Origin
	default:
		key = s.Recursion
	}
	p.addPart(p.share(key, nested, r.open), s.Alias, program.Nest, s.Number).number = 0
}

func (r *recursion) open(seed *part) {
	s := seed.statement
	s.recursions = append(s.recursions, r)
	// Being shared keeps its users from changing its jobs.
	r.seed, seed.recursion, seed.isShared = seed, r, true
	seed.open(r.Seed)
	r.step = s.newPart(seed.arms[0], true)
	r.step.isLayer, r.step.stepOf = true, r
	r.step.open(r.Step)
	r.isBusy = false
	for c, output := range r.Step.Outputs {
		// What is not read may still raise the error that ends it.
		if slices.Contains(r.Keys, c) || output.Expr.CanFail() || s.Volatility != logical.Stable {
			r.column(c)
		}
	}
	r.addColumns()
}

// column returns the place among the working columns of one that the binder's number names.
func (r *recursion) column(c int) int {
	at, known := r.columnOf[c]
	if known {
		return at
	}
	if at, r.columnOf[c] = len(r.columns), len(r.columns); c < len(r.Step.Outputs) {
		r.columns = append(r.columns, workingColumn{r.Seed.Outputs[c].Expr, r.Step.Outputs[c].Expr})
	} else {
		r.columns = append(r.columns, r.positions[c-len(r.Step.Outputs)])
	}
	r.addColumns()
	return at
}

// addColumns has the parts compute the columns that are new, and those that these turn out to need.
func (r *recursion) addColumns() {
	if r.isBusy {
		return
	}
	for r.isBusy = true; r.added < len(r.columns); r.added++ {
		r.seed.add(r.columns[r.added].seed)
		r.step.add(r.columns[r.added].step)
	}
	r.isBusy = false
}

// finish plans the step, once the seed is planned.
func (r *recursion) finish() {
	perRound := max(guessRoundRows, r.seed.rows)
	for _, working := range r.workings {
		working.rows = perRound
	}
	r.step.finish(guessRounds)
	r.seed.rows, r.seed.Condenses = guessRounds*perRound, false
	r.seed.Recursion = &program.Recursion{Step: r.step.index, Divisible: r.IsDivisible()}
	for _, c := range r.Keys {
		r.seed.Recursion.Keys = append(r.seed.Recursion.Keys, r.columnOf[c])
	}
	for _, e := range r.step.outer {
		from := -1
		if e.Op == expr.OpColumn {
			from = e.Column
		}
		r.seed.Recursion.Outer = append(r.seed.Recursion.Outer, from)
	}
}

// addWorking adds the rows of the round before. Its part has no jobs: it only leads to the recursion's columns.
func (p *planner) addWorking(s *logical.Source) {
	pt := p.part
	for pt.readsWorking = true; pt.stepOf == nil || pt.stepOf.Recursion != s.Working; pt.readsWorking = true {
		pt = pt.user.part
	}
	r := pt.stepOf
	working := &part{Part: program.Part{Nested: true}, statement: p.statement, index: pt.index, recursion: r, estimated: true, finished: true}
	working.outer, r.workings = []*expr.Expr{p.position(program.Outer)}, append(r.workings, working)
	p.addPart(working, s.Alias, program.Working, s.Number).number = 0
	p.working = p.local[s.Number]
}

// addWorkingAnchor has a recursion's step start from the row that a working row's key names. It reports whether it could.
func (p *planner) addWorkingAnchor(f *rewrite.FlatJoin, q *logical.Select) bool {
	if p.working == 0 || q.Grouped || !p.hasRoom(0) {
		return false
	}
	r := p.sources[p.working].part.recursion
	isWorking := func(number int) bool { return p.local[number] == p.working }
	if pt := p.part; r.Step.Grouped || pt != r.step && (!pt.isLayer || pt.user.part != r.step) {
		return false
	}
	for _, number := range p.tableNumbers() {
		t, all := p.stored[number], rewrite.PartnersOf(number, f.Conjuncts, isWorking)
		if a := (&anchor{number: number, key: -1, target: t, referred: t.Schema.PrimaryKey}); r.anchorAt(a, all, a.referred, false) {
			p.startFrom(a, f, false)
			return true
		}
		for key, fk := range t.Schema.ForeignKeys {
			target := p.version.Table(fk.Target)
			a := &anchor{number: number, key: key, target: target, referred: fk.Referred(target.Schema)}
			if p.isHeldAlike(t, fk) && r.anchorAt(a, all, fk.Columns, !p.alwaysLinks(t, fk)) {
				p.startFrom(a, f, false)
				return true
			}
		}
	}
	return false
}

// anchorAt completes an anchor, if some columns equal working columns that the step fills with a key of the anchor's target.
// needsTarget is true if a working key that the target lacks may still equal an orphan's.
func (r *recursion) anchorAt(a *anchor, all rewrite.Partners, columns []int, needsTarget bool) bool {
	positionIn := func(q *logical.Select) *expr.Expr {
		keys := rewrite.Partners{}
		for i, leaf := range a.leaves {
			if e := q.Outputs[leaf.Column].Expr; e.Op == expr.OpColumn {
				keys[a.referred[i]] = []*expr.Expr{e}
			}
		}
		if located := *a; r.seed.statement.locate(&located, keys, a.referred, needsTarget) {
			return located.position
		}
		return nil
	}
	for _, c := range columns {
		if all[c] == nil {
			return false
		}
		a.leaves = append(a.leaves, all[c][0])
	}
	position := workingColumn{positionIn(r.Seed), positionIn(r.Step)}
	if position.step != nil && position.seed == nil && !needsTarget {
		position.seed = r.lookUpSeed(a)
	}
	if position.seed == nil || position.step == nil {
		return false
	}
	a.position = logical.LeafLike(a.leaves[0].Source, len(r.Step.Outputs)+len(r.positions), position.step)
	r.positions = append(r.positions, position)
	return true
}

// lookUpSeed returns a subquery of the seed that finds the row of an anchor's key, or nil.
func (r *recursion) lookUpSeed(a *anchor) *expr.Expr {
	s := r.seed.statement
	if s.Varies(r.Seed) {
		return nil
	}
	table := logical.Source{Number: s.NewNumber(), Alias: a.target.Schema.Name, Table: a.target.Schema}
	row, find := rowLeaf(table.Number, a.target), logical.Over(table)
	find.Outputs = []logical.Output{{Expr: row}}
	for i, leaf := range a.leaves {
		key := columnLeaf(table.Number, a.target, a.referred[i])
		find.Where = expr.And(find.Where, must(expr.Compare("=", key, r.Seed.Outputs[leaf.Column].Expr)))
	}
	sub := &logical.Subquery{Number: s.NewNumber(), Kind: logical.Scalar, Query: find}
	for arm := r.seed.arms[0]; arm != nil; arm = arm.alternative {
		if arm.addSubqueries([]*logical.Subquery{sub}); arm.layer != nil {
			arm.layer.above = append(arm.layer.above, sub.Number)
		}
	}
	return logical.LeafLike(sub.Number, 0, row)
}

// streamed is the source, if there is one, that must drive the job: its rows may never end, and only the first are wanted.
func (p *planner) streamed() sources {
	if len(p.recursions) == 0 || !p.stopsEarly() {
		return 0
	}
	if i := slices.IndexFunc(p.sources, source.recurses); i >= 0 {
		return only(i)
	}
	return 0
}

func (p *planner) stopsEarly() bool {
	pt := p.part
	return !pt.Nested && !p.query.Grouped && len(p.query.OrderBy)+len(pt.Windows) == 0 && (p.query.Limit >= 0 || pt.user != nil && pt.user.stopsEarly())
}

func (s source) recurses() bool {
	return s.part != nil && !s.part.Nested && (s.part.recursion != nil ||
		slices.ContainsFunc(s.part.arms, func(arm *planner) bool { return slices.ContainsFunc(arm.sources, source.recurses) }))
}
