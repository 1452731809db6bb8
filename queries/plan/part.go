package plan

import (
	"cmp"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
)

// guessCalls stands for the outer rows of a nested part until its user has been planned.
const guessCalls = 1000

// minRepeats is how often each outer value must come for it to pay to remember even the cheapest aggregate.
const minRepeats = 16

// A part is a program.Part in the making.
type part struct {
	program.Part
	statement *statement
	index     int
	// user is the planner that its outer values come from.
	user *planner
	// isLayer is true if the user has nothing of its own to give.
	isLayer bool
	// arms plan its jobs. whole is true if it is one block and nothing more.
	arms  []*planner
	whole bool
	// volatile is true if its jobs, or the parts nested in them, make a volatile call.
	// hasEffects is true if it is a block in FROM that has a call with an effect at any depth.
	volatile, hasEffects bool
	isShared             bool
	// recursion is the one whose columns it has, and stepOf the one whose step it is.
	recursion, stepOf *recursion
	// readsWorking is true if its rows depend on a recursion's last round, and so must not be remembered.
	readsWorking bool
	// pick returns what an arm computes for an expression of the user. If nil, that is the expression itself.
	pick    func(arm int, e *expr.Expr) *expr.Expr
	columns map[string]int
	// outer holds the columns of the source Outer, as the user computes them.
	outer   []*expr.Expr
	outerOf map[string]int

	// feeds are parts that have no place in the program but among Feeds. Each is cut into partitions.
	feeds      []*part
	partitions int

	// rows and cost are in all, or if it is nested for each outer row.
	rows, cost          float64
	estimated, finished bool
}

func (s *statement) newPart(user *planner, nested bool) *part {
	pt := &part{Part: program.Part{Nested: nested}, statement: s, index: len(s.parts), user: user}
	s.parts = append(s.parts, pt)
	return pt
}

// open adds a job that computes the rows of a block. Its outputs are left for add.
func (pt *part) open(q *logical.Select) {
	p := pt.newArm(q)
	pt.arms = append(pt.arms, p)
	p.openAlternative(q)
}

func (pt *part) newArm(q *logical.Select) *planner {
	pt.statement.countBlock()
	p := &planner{statement: pt.statement, part: pt}
	p.open(q)
	return p
}

// add makes e a new output of each job, and returns its index among them.
func (pt *part) add(e *expr.Expr) int {
	for i, arm := range pt.arms {
		for picked := pt.picked(i, e); arm != nil; arm = arm.alternative {
			arm.outputs = append(arm.outputs, arm.translate(picked))
		}
	}
	return len(pt.arms[0].outputs) - 1
}

// picked returns what one arm computes for an expression of the user.
func (pt *part) picked(arm int, e *expr.Expr) *expr.Expr {
	switch {
	case pt.pick == nil:
		return e
	case isRequest(e):
		return withText(e, pt.pick(arm, e.Args[0]))
	}
	return pt.pick(arm, e)
}

// output is add, unless the jobs have that output already.
func (pt *part) output(e *expr.Expr) int {
	if pt.recursion != nil {
		return pt.recursion.column(e.Column)
	}
	key := e.Key()
	index, ok := pt.columns[key]
	if !ok {
		if pt.columns == nil {
			pt.columns = map[string]int{}
		}
		index = pt.add(e)
		pt.columns[key] = index
	}
	return index
}

func (pt *part) hasOutput(e *expr.Expr) bool {
	_, found := pt.columns[e.Key()]
	return found
}

// outerValue reads, in a job of the part, an expression of the enclosing blocks.
func (pt *part) outerValue(e *expr.Expr) *expr.Expr {
	key := e.Key()
	column, ok := pt.outerOf[key]
	if !ok {
		if pt.outerOf == nil {
			pt.outerOf = map[string]int{}
		}
		var value *expr.Expr
		switch {
		case !pt.Nested:
			check(sqlerr.New(sqlerr.Internal, "internal error: no source has %s", e))
		case pt.isLayer:
			value = pt.user.part.outerValue(e)
		default:
			value = pt.user.translate(e)
		}
		column, pt.outer = len(pt.outer), append(pt.outer, value)
		pt.outerOf[key] = column
		if e.Type.Kind() == types.KindDec && e.Type.Size == 0 {
			// Equal values may be written differently, and what is remembered for one must not serve the other.
			pt.outer = append(pt.outer, must(expr.Cast(value, types.Type{ID: types.Text})))
		}
	}
	local := logical.LeafLike(program.Outer, column, e)
	if local.Nullable = e.Nullable && pt.outer[column].Nullable; pt.statement.Explain {
		local.Name = e.String()
	}
	return local
}

// estimate sets rows and cost. It plans a part that is not nested.
func (pt *part) estimate() {
	if !pt.Nested {
		pt.finish(0)
	}
	if pt.estimated {
		return
	}
	pt.estimated = true
	for _, arm := range pt.arms {
		rows, cost := arm.estimate()
		pt.rows, pt.cost = pt.rows+rows/guessCalls, pt.cost+cost/guessCalls
	}
}

// finish plans the jobs, for so many outer rows if the part is nested.
func (pt *part) finish(calls float64) {
	if pt.finished {
		return
	}
	pt.finished = true
	for i := range pt.arms {
		arm := pt.arms[i].chooseAlternative(calls).inTwoStages()
		pt.arms[i] = arm
		job, rows := arm.plan(calls)
		pt.Jobs, rows = append(pt.Jobs, job), pt.cutJob(arm, job, rows)
		pt.Condenses = pt.Condenses || pt.Use != program.Rows || job.Reduce != nil || len(pt.Windows) > 0 || arm.layer != nil
		pt.Repeats = pt.Repeats || pt.Nested && job.Reduce != nil && pt.user.prepared && calls > minRepeats*pt.user.valuesOf(pt.outer)
		if !pt.Nested {
			pt.rows, pt.estimated = pt.rows+rows, true
		}
	}
	if pt.Condenses = pt.Condenses && !pt.volatile && !pt.readsWorking; pt.recursion != nil {
		pt.recursion.finish()
	}
	for _, feed := range pt.feeds {
		feed.finish(0)
		pt.Feeds = append(pt.Feeds, program.Feed{Job: feed.Jobs[0], Partitions: feed.partitions})
	}
	if len(pt.feeds) > 0 {
		pt.rows *= float64(pt.feeds[0].partitions)
	}
}

func (pt *part) isResult() bool { return pt == pt.statement.parts[0] }

// distinct is about how many values a column has.
func (pt *part) distinct(column int) float64 {
	if pt.recursion != nil {
		return max(guessDistinct, pt.rows)
	}
	if column < len(pt.Windows) {
		return cmp.Or(float64(pt.Windows[column].Top), guessDistinct)
	}
	column -= len(pt.Windows)
	n := 0.0
	for _, arm := range pt.arms {
		n += arm.distinct(arm.outputs[column])
	}
	return n
}

func (pt *part) note(text string) {
	if pt.statement.Explain {
		pt.Merged = append(pt.Merged, text)
	}
}
