package bind

import (
	"context"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/expr"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// The limits that keep any statement from taking long to bind and plan.
const (
	// MaxNodes is the most operations and operands in a bound query, where an
	// expression that is used twice counts twice.
	MaxNodes = 100_000
	// MaxParts is the most tables, subqueries and groupings in a statement, where
	// those of a view or a WITH query count at each use.
	MaxParts = 5000
	// MaxGroupingSets is the most sets of a GROUP BY.
	MaxGroupingSets = 4096
	// MaxOutputs is the most columns of a result, and the most keys of a GROUP BY or ORDER BY.
	MaxOutputs = 1664

	maxCubeTerms = 12
	// maxWork bounds the sum of the sizes of all that is bound on the way to a query.
	maxWork = 50 * MaxNodes
	// workPerQuery is what a query counts for, apart from its expressions.
	workPerQuery = 100
	// bytesPerNode makes long constants count, since x || x doubles them.
	bytesPerNode = 64
)

// A shape measures an expression as the tree that later steps will walk.
type shape struct{ nodes, depth int }

// A budget holds one statement to the limits. Expressions share their parts, so
// a short text can stand for a tree of exponential size.
type budget struct {
	ctx    context.Context // may be nil
	work   int
	shapes map[*expr.Expr]shape
}

func (b *budget) measure(e *expr.Expr) shape {
	s := shape{nodes: 1 + len(e.Value.Text)/bytesPerNode, depth: 1}
	if len(e.Args) == 0 {
		return s
	}
	if known, found := b.shapes[e]; found {
		return known
	}
	if e.Table != nil {
		s.nodes += e.Table.Len() / bytesPerNode
	}
	for _, arg := range e.Args {
		part := b.measure(arg)
		s = shape{nodes: min(s.nodes+part.nodes, maxWork), depth: max(s.depth, part.depth+1)}
	}
	// Small trees are quicker to measure again than to remember.
	if s.nodes > 32 {
		if b.shapes == nil {
			b.shapes = map[*expr.Expr]shape{}
		}
		b.shapes[e] = s
	}
	return s
}

// admit checks an expression that was just bound or referred to.
func (b *budget) admit(e *expr.Expr) error {
	s := b.measure(e)
	switch {
	case s.nodes > MaxNodes:
		return errTooLarge()
	case s.depth > 2*parse.MaxDepth: // coercions add levels that the text does not show
		return parse.ErrTooDeep()
	}
	return b.spend(s.nodes)
}

func (b *budget) spend(work int) error {
	if b.work += work; b.work > maxWork {
		return errTooLarge()
	}
	if b.ctx != nil {
		return b.ctx.Err()
	}
	return nil
}

// admitQuery checks all the expressions of a query together.
func (b *budget) admitQuery(query *logical.Select) error {
	nodes := 0
	query.EachExpr(func(e *expr.Expr) { nodes += b.measure(e).nodes })
	if nodes > MaxNodes {
		return errTooLarge()
	}
	return nil
}

func errTooLarge() error {
	return sqlerr.New(sqlerr.StatementTooComplex,
		"the statement is too complex: written out in full, it may have at most %d operations and operands", MaxNodes)
}
