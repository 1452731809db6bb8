package logical

import (
	"context"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/expr"
	"rpkdb/queries/parse"
)

// The limits that a Budget keeps.
const (
	// MaxNodes is the most operations and operands in a bound query, where an
	// expression that is used twice counts twice.
	MaxNodes = 100_000
	// maxWork bounds the sum of the sizes of all that is bound on the way to a query.
	maxWork = 50 * MaxNodes
	// BytesPerNode makes long constants count, since x || x doubles them.
	BytesPerNode = 64
)

// A shape measures an expression as the tree that later steps will walk.
type shape struct{ nodes, depth int }

// A Budget holds one statement to the limits. Expressions share their parts, so
// a short text can stand for a tree of exponential size.
type Budget struct {
	Context context.Context // may be nil
	// Work may be raised directly, to be checked by the next call.
	Work   int
	shapes map[*expr.Expr]shape
}

func (b *Budget) measure(e *expr.Expr) shape {
	s := shape{nodes: 1 + len(e.Value.Text)/BytesPerNode, depth: 1}
	if len(e.Args) == 0 {
		return s
	}
	if known, found := b.shapes[e]; found {
		return known
	}
	if e.Table != nil {
		s.nodes += e.Table.Len() / BytesPerNode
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

// Admit checks an expression that was just bound or referred to.
func (b *Budget) Admit(e *expr.Expr) error {
	s := b.measure(e)
	switch {
	case s.nodes > MaxNodes:
		return errTooLarge()
	case s.depth > 2*parse.MaxDepth: // coercions add levels that the text does not show
		return parse.ErrTooDeep()
	}
	return b.Spend(s.nodes)
}

// Spend counts work, and fails once there has been too much or the statement has ended.
func (b *Budget) Spend(work int) error {
	if b.Work += work; b.Work > maxWork {
		return errTooLarge()
	}
	if b.Context != nil {
		return b.Context.Err()
	}
	return nil
}

// AdmitQuery checks all the expressions of a query together.
func (b *Budget) AdmitQuery(query *Select) error {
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

// Nodes is the size of an expression, in which a part that is used twice counts twice.
func (b *Budget) Nodes(e *expr.Expr) int { return b.measure(e).nodes }
