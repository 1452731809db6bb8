// Package plan turns a bound query into jobs.
//
// It works in two rounds. The first opens each block as a job with its own
// numbering of sources. What cannot be part of that job's inner join becomes a
// part: a subquery, a block in FROM, the right side of an outer join. A part
// gains a column whenever its user asks for one, and an outer value whenever it
// reads one.
//
// The second round finds which joins are foreign keys, moves each filter to the
// source that it reads, and picks by cost the driver, the order of the joins and
// the direction of each: a follow, a probe, a walk, or else a hash join.
package plan

import (
	"context"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/partition"
	"rpkdb/queries/logical"
	"rpkdb/queries/plan/codes"
	"rpkdb/queries/plan/pipeline"
	"rpkdb/queries/rewrite"
	"rpkdb/queries/statistics"
)

// Options say how to plan.
type Options struct {
	// Context, if set, interrupts the expressions that are evaluated while planning.
	Context context.Context
	// NoRPK leaves lists and links unused, so that every join is a hash join.
	NoRPK bool
	// NoMerge gives each aggregation a job of its own, where it can have one.
	NoMerge bool
	// AlwaysRewrite makes the rewrites that only pay on large tables wherever they are right, so that small tests reach them.
	AlwaysRewrite bool
	// Nodes is how many nodes will share the work, if there are several. Exchange holds even on one.
	Nodes    int
	Exchange Exchange
	// GrantBytes is the most working memory that the query may have, and CacheBytes the size of the block cache. 0 is no limit.
	GrantBytes, CacheBytes int64
	// Explain asks for the text that only EXPLAIN needs.
	Explain bool
	// Statistics is the database's. With nil, each plan draws its own samples.
	Statistics *statistics.Cache
}

// A Plan is a program and what is expected of it.
type Plan struct {
	Program *program.Program
	// Rows is the size of the result.
	Rows int64
}

// maxBlocks is the most blocks that are planned for one statement. Some are planned twice; see docs/jobs.md.
const maxBlocks = 4096

// A statement holds what the planners of one query's blocks share.
type statement struct {
	Options
	rewrite.Rewriter
	coder   codes.Coder
	version *partition.Version
	root    *logical.Select
	parts   []*part
	blocks  int
	// stored holds the tables of the blocks opened so far, by the binder's numbers.
	stored map[int]*partition.Table
	// shared holds the parts that may have several users, by what they were made of.
	shared map[any]*part
	// fed holds the feed of each table, while the blocks that an exchange feeds are being opened.
	fed map[int]*part
	// cuts holds the joins that are not to be flattened.
	cuts map[*logical.Join]*cut
	// interleaves is true if the query's volatile calls can see each other's effects.
	interleaves bool
	// callers holds the job that makes each volatile call, by its Key, and fenced the blocks that take no condition from outside.
	callers map[string]*planner
	fenced  map[*logical.Select]bool
	// hasAlternatives is true if some of the parts may turn out not to be needed.
	hasAlternatives bool
	recursions      []*recursion
}

// A failure is an error on its way up to Query.
type failure struct{ error }

// check abandons the plan if there is an error.
func check(err error) {
	if err != nil {
		panic(failure{err})
	}
}

func must(e *expr.Expr, err error) *expr.Expr {
	check(err)
	return e
}

// Query plans a query for the version that it was bound against.
func Query(v *partition.Version, query *logical.Select, options Options) (plan *Plan, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			failed, ok := cause.(failure)
			if !ok {
				panic(cause)
			}
			err = failed.error
		}
	}()
	if options.Statistics == nil {
		options.Statistics = new(statistics.Cache)
	}
	s := &statement{Options: options, version: v, root: query, stored: map[int]*partition.Table{}, fenced: map[*logical.Select]bool{}}
	s.coder = codes.Coder{Context: options.Context, Explain: options.Explain}
	if s.Volatility = query.Volatility(); s.Volatility != logical.Stable {
		s.interleaves, s.callers = query.RowByRow || logical.Interleaves(query), map[string]*planner{}
	}
	root := s.newPart(nil, false)
	root.open(query)
	for _, output := range query.Outputs {
		root.add(output.Expr)
	}
	for _, pt := range s.parts {
		pt.finish(guessCalls)
	}
	if s.Volatility == logical.Effectful {
		for _, pt := range s.parts {
			pt.orderEffects(false)
		}
	}
	planned := &program.Program{Parts: make([]program.Part, len(s.parts))}
	for i, pt := range s.parts {
		planned.Parts[i] = pt.Part
	}
	if s.hasAlternatives {
		program.DropUnusedParts(planned)
	}
	if pipeline.KeepSumsNarrow(planned); len(s.recursions) > 0 {
		planned.PullRecursions()
	}
	return &Plan{Program: planned, Rows: whole(root.rows)}, nil
}

func (s *statement) countBlock() {
	if s.blocks++; s.blocks > maxBlocks {
		check(sqlerr.New(sqlerr.StatementTooComplex, "the statement is too complex: its plan would have more than %d query blocks", maxBlocks))
	}
}

func whole(estimate float64) int64 { return int64(min(estimate, 1e18) + 0.5) }

var (
	boolType   = types.Type{ID: types.Bool}
	bigintType = types.Type{ID: types.BigInt}
)

func null(t types.Type) *expr.Expr { return expr.Const(t, types.Value{Null: true}) }

func bigint(n int64) *expr.Expr { return expr.Const(bigintType, types.Value{Int: n}) }
