package plan

import (
	"cmp"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/partition"
	"rpkdb/queries/logical"
	"rpkdb/queries/plan/codes"
	"rpkdb/queries/rewrite"
)

// addSplitJoin makes a part of the whole join f, and leaves f empty, if an OR is worth splitting.
func (p *planner) addSplitJoin(q *logical.Select, f *rewrite.FlatJoin) {
	p.DropImplied(q, f)
	if p.fed != nil {
		return
	}
	arms := p.SplitOr(q, f, true)
	if arms == nil {
		return
	}
	pt := p.newPart(p, slices.ContainsFunc(arms, p.IsCorrelated))
	for _, arm := range arms {
		pt.open(arm)
	}
	pt.note("a join for each branch of an OR")
	p.addPart(pt, aliasOf(q, logical.LeavesOf(q.From)), program.Nest, logical.LeavesOf(q.From)...)
	*f = rewrite.FlatJoin{}
}

// A sources is a set of a job's sources, a bit each.
type sources = uint64

func only(source int) sources { return 1 << source }

// A source is one of a job's sources.
type source struct {
	program.Source
	table *partition.Table
	// part computes its rows, if any does. number is the source that the part's pick expects, or negative for any.
	part   *part
	number int
	// step brings it in, if it depends on other sources. It then gives fanOut rows for each, at a cost.
	step         *program.Step
	fanOut, cost float64
	rows         float64
	// leftSide is the other input, if it is the right side of a left join.
	leftSide sources
	// keepsRows is true if it is the right side of a left join that gives each row just one, and raises no error.
	keepsRows bool
	// isLast is true for the sets of a select list. Their leftSide is all that they wait for.
	isLast bool
	// narrows is the sources whose rows its filters have been carried into.
	narrows sources
	// filters are in the order to test them.
	filters []condition
	// access, if not nil, takes the place of its scan.
	access *access
	// read is the columns of table that the job reads, and readBytes their size in the cache.
	read      []int
	readBytes float64
}

// A planner plans one job.
type planner struct {
	*statement
	part    *part
	sources []source
	// query has the clauses that the job computes, in terms of its own sources. outputs stands for its Outputs.
	query   logical.Select
	outputs []*expr.Expr

	// local and subqueries go by the binder's numbers. groups is its number for the groups, or negative.
	local      map[int]int
	subqueries map[int]*subquery
	groups     int
	// keys are those of the groups in the binder's terms, unless there are grouping sets.
	keys []*expr.Expr
	// dropped is the left joins that nothing reads.
	dropped sources
	// layer, if not nil, is what the job reads in place of the block's own sources.
	layer *layer
	// working is the source that has a recursion's last round, or 0.
	working int

	// The conditions that are no filters of one source.
	residuals []*condition // those that read several sources, or none
	classes   [][]*expr.Expr
	classOf   map[columnID]int
	// classSets has the sources of each class.
	classSets []sources
	edges     []*edge
	// never is true if a conjunct of WHERE or HAVING is the constant false or NULL. The job then reads no row, and runs no part.
	never, prepared bool
	// readsAll is true if no filter or limit keeps any row of its tables from its nested parts.
	readsAll bool
	// effects is true if the job, or a part that is nested in it, makes a call that has one.
	effects bool

	// aggregates holds the place of each of the reducer's, by aggregateKey.
	aggregates   map[string]int
	dictionaries map[columnID]*codes.Dictionary
	distincts    map[columnID]float64
	// numberings holds those of the keys, by their Key.
	numberings map[string]*codes.Numbering
	// uniques are keys of the groups that no two rows of their table share, though the schema does not say so.
	uniques []columnID
	// equal joins the columns that the steps so far have made equal.
	equal rewrite.UnionFind[columnID]

	// alternative, if not nil, plans another nested job that has the same rows.
	alternative *planner
	semiJoins   []*semiJoin
	// first is nil if all of the job's rows are wanted.
	first *firstRows
	// chosen is the chain of job, and onceCost what does not depend on the outer rows of its cost.
	job      *program.Job
	chosen   *partial
	onceCost float64
	// keyParts holds the parts of outerKeys, by the Key of the value.
	keyParts map[string]*part
}

func (p *planner) addSource(s source) int {
	if len(p.sources) == program.MaxSources {
		check(sqlerr.New(sqlerr.ProgramLimitExceeded, "a query may join at most %d tables", logical.MaxSources))
	}
	p.sources = append(p.sources, s)
	return len(p.sources) - 1
}

// hasRoom tells whether a source that the job could do without may be added.
func (p *planner) hasRoom(pending int) bool { return len(p.sources)+pending+2 < program.MaxSources }

// all is the sources that the job joins.
func (p *planner) all() sources {
	return (only(len(p.sources)) - 1) &^ only(program.Groups) &^ p.dropped
}

// open makes the job's sources, and translates all of q but its outputs.
func (p *planner) open(q *logical.Select) {
	p.sources, p.local, p.groups = make([]source, 1, len(q.Sources)+2), map[int]int{}, -1
	p.query = logical.Select{Limit: q.Limit, Offset: q.Offset, Where: expr.Bool(true)}
	if p.part.Nested {
		p.addSource(source{Source: program.Source{Alias: "outer rows"}, rows: guessCalls})
		for _, leaf := range q.OuterRefs {
			p.part.outerValue(leaf)
		}
	}
	switch {
	case p.part.Nested && (q.Limit >= 0 || q.Offset > 0 || len(q.OrderBy) > 0 && p.Varies(q)):
		p.openRanked(q)
		return
	case len(q.Windows) > 0:
		p.openWindowed(q)
	case p.part.Nested:
		p.openJoin(p.Regroup(q, p.mergesByKey))
	case !p.openPartitioned(q):
		p.openJoin(p.seekExtremes(p.groupInArms(q)))
	}
	if !p.part.Nested {
		p.query.OrderBy = p.translateKeys(q.OrderBy)
	}
}

func (p *planner) openJoin(q *logical.Select) {
	f := &rewrite.FlatJoin{Conjuncts: rewrite.ConjunctsOf(q.Where)}
	p.addSubqueries(q.Subqueries)
	if q.From != nil {
		p.flatten(f, q.From)
	}
	p.readsAll = (!p.part.Nested || p.part.user.readsAll) && (q.Limit < 0 || len(q.OrderBy) > 0 || q.Grouped) &&
		!hasFilter(f.Conjuncts) && !slices.ContainsFunc(f.Items, func(j *logical.Join) bool {
		return j.Kind == logical.Leaf && logical.SourceOf(q, j.Source).Table == nil
	})
	p.addSplitJoin(q, f)
	p.spreadFilters(f, q)
	p.cutJoins(f, q)
	// Tables come first, since any other source may be made to read them.
	for _, j := range f.Items {
		if j.Kind == logical.Leaf {
			if s := logical.SourceOf(q, j.Source); s.Table != nil {
				p.addTable(s.Number, s.Alias, p.version.Table(s.Table.Name))
			}
		}
	}
	for _, j := range f.Items {
		switch j.Kind {
		case logical.Inner:
			if j.Volatile {
				p.addVolatileJoin(q, j)
			} else {
				p.addCut(q, p.cuts[j])
			}
		case logical.Left:
			p.addLeftJoin(q, j)
		case logical.Full:
			p.addFullJoin(q, j)
		default:
			p.addLeaf(f, q, logical.SourceOf(q, j.Source))
		}
	}
	if !p.NoRPK {
		p.addBridges(f)
		if !p.addWorkingAnchor(f, q) {
			p.addAnchor(f, q.Grouped)
		}
	}
	if !p.part.Nested && !slices.ContainsFunc(p.sources[1:], func(s source) bool { return s.step == nil }) {
		p.addSource(source{Source: program.Source{Kind: program.Counted, Alias: "one row", Rows: 1}, rows: 1})
	}
	for i, e := range f.Conjuncts {
		f.Conjuncts[i] = p.translateCondition(p.withCodes(p.joinByLinks(e), false))
		p.offerSemiJoin(e, f.Conjuncts[i])
	}
	if p.query.Where = expr.And(f.Conjuncts...); q.Grouped {
		p.openGroups(q)
	}
}

func (p *planner) openGroups(q *logical.Select) {
	p.groups, p.query.Grouped, p.query.GroupingSets = q.Groups, true, q.GroupingSets
	if len(q.GroupingSets) == 0 {
		p.keys = q.GroupBy
	}
	for _, key := range q.GroupBy {
		if key = p.withCodes(key, true); p.keys != nil {
			key = cmp.Or(p.derivedLinkOf(key), key)
		}
		p.query.GroupBy = append(p.query.GroupBy, p.translate(key))
	}
	for _, a := range q.Aggregates {
		a.Arg, a.Second, a.OrderBy = p.translate(p.withCodes(p.counted(a), false)), p.translate(a.Second), p.translateKeys(a.OrderBy)
		p.query.Aggregates = append(p.query.Aggregates, a)
	}
	if q.Having != nil {
		p.query.Having = p.translateCondition(q.Having)
	}
}

// flatten relies on this: a left join gives at least one row for each that it
// is given, so filters and inner joins of its left side may as well follow it.
func (p *planner) flatten(f *rewrite.FlatJoin, j *logical.Join) {
	if j.Kind == logical.Full && p.Volatility == logical.Stable {
		j = f.WithoutRejectedSide(j)
	}
	if j.Kind == logical.Left {
		if j.Volatile || !f.RejectsNullsOf(j.Inputs[1]) {
			p.flatten(f, j.Inputs[0])
			f.Items = append(f.Items, j)
			return
		}
	} else if j.Kind != logical.Inner || j.Volatile || p.cuts[j] != nil {
		f.Items = append(f.Items, j)
		return
	}
	if j.On != nil {
		f.Conjuncts = append(f.Conjuncts, rewrite.ConjunctsOf(j.On)...)
	}
	p.addSubqueries(j.Subqueries)
	for _, input := range j.Inputs {
		p.flatten(f, input)
	}
}

func (p *planner) addTable(number int, alias string, t *partition.Table) {
	if p.addFed(number, alias) {
		return
	}
	p.stored[number] = t
	p.local[number] = p.addSource(source{Source: program.Source{Kind: program.Stored, Alias: alias, Table: t.Schema.Name}, table: t, rows: float64(t.Rows)})
}

// guessSeries stands for the length of a series that is not constant, and guessSet for that of any other set.
const guessSeries, guessSet = 100, 10

func (p *planner) addLeaf(f *rewrite.FlatJoin, q *logical.Select, s *logical.Source) {
	added := source{Source: program.Source{Alias: s.Alias}}
	switch {
	case s.Table != nil:
		return
	case s.Series != nil && s.Series.Op == expr.OpConst:
		added.Kind, added.Rows = program.Counted, max(0, s.Series.Value.Int)
	case s.Series != nil:
		added.step = &program.Step{Kind: program.Series, Keys: []*expr.Expr{p.translate(s.Series)}}
		added.fanOut, added.cost = guessSeries, guessSeries*costEntry
	case s.Recursion != nil:
		p.addRecursion(q, s)
		return
	case s.Working != nil:
		p.addWorking(s)
		return
	case len(s.Sets) > 0:
		added.step, added.isLast = &program.Step{Kind: program.Expand}, s.IsLast
		for _, call := range s.Sets {
			added.step.Keys = append(added.step.Keys, p.translate(call))
		}
		added.fanOut, added.cost = guessSet, guessSet*costText
	case len(s.Values) > 0:
		added.Kind, added.Values, added.Rows = program.Listed, s.Values, int64(s.Values[0].Len())
	default:
		p.addDerived(f, q, s)
		return
	}
	added.rows = max(float64(added.Rows), added.fanOut)
	p.local[s.Number] = p.addSource(added)
}

// addPart makes a part the source that stands for the given ones. kind matters only if the part is nested.
func (p *planner) addPart(pt *part, alias string, kind program.StepKind, numbers ...int) *source {
	added := source{Source: program.Source{Kind: program.Computed, Alias: alias, Index: pt.index}, part: pt, number: -1}
	if pt.Nested {
		added.Kind, added.step = program.Derived, &program.Step{Kind: kind, Side: pt.index}
	}
	index := p.addSource(added)
	for _, number := range numbers {
		p.local[number] = index
	}
	return &p.sources[index]
}

// addDerived adds a source that is a block or a union.
func (p *planner) addDerived(f *rewrite.FlatJoin, q *logical.Select, s *logical.Source) {
	arms, pushed := p.pushInto(f, s)
	arms, ranked := p.cutByRank(f, s.Number, arms)
	nested := slices.ContainsFunc(arms, p.IsCorrelated)
	var key any
	switch {
	case nested || pushed || ranked || p.fed != nil:
	case arms[0].CTE != 0 && len(arms) == 1:
		key = arms[0].CTE
		if narrowed := p.forAllUses(f, q, arms[0]); narrowed != nil {
			key, arms = usesInJoin{arms[0].CTE, f}, []*logical.Select{narrowed}
		}
	case s.Origin != 0:
		key = s.Origin
	default:
		key = arms[0]
	}
	pt := p.share(key, nested, func(pt *part) {
		pt.whole = len(arms) == 1
		pt.pick = func(arm int, leaf *expr.Expr) *expr.Expr { return arms[arm].Outputs[leaf.Column].Expr }
		for _, arm := range arms {
			pt.open(arm)
		}
		pt.addEffects(arms)
	})
	p.addPart(pt, s.Alias, program.Nest, s.Number).number = 0
}

// share returns the part that was made of key, or else a new one that fill has opened. A nil key is never shared.
func (p *planner) share(key any, nested bool, fill func(*part)) *part {
	if pt := p.shared[key]; pt != nil {
		if pt.isShared = true; len(pt.Merged) == 0 {
			pt.note("computed once for all its uses")
		}
		return pt
	}
	pt := p.newPart(p, nested)
	if fill(pt); key != nil {
		if p.shared == nil {
			p.shared = map[any]*part{}
		}
		p.shared[key] = pt
	}
	return pt
}
