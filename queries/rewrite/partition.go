package rewrite

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/queries/logical"
)

// A Partitioning is a way to compute a tree of blocks for one value of a key at a time.
type Partitioning struct {
	Uses []TableUse
	// The operators that share the key. Each reduce or window would otherwise end a job.
	Joins, Reduces int
}

// A TableUse is a table of a block, and its column that holds the key.
type TableUse struct {
	Block  *logical.Select
	Source *logical.Source
	Key    int
}

// Partition adds q to way, and reports whether all that gives one value of key, an expression of q's result, has one value of a key in each table.
func (r *Rewriter) Partition(way *Partitioning, q *logical.Select, key *expr.Expr) bool {
	if len(q.Subqueries) > 0 || len(q.GroupingSets) > 0 || !r.IsInnerJoin(q) || key.Op != expr.OpColumn || !IsPartitionKey(key, q.Windows) {
		return false
	}
	if len(q.Windows) > 0 {
		way.Reduces++
	}
	if q.Grouped {
		if way.Reduces++; key.Source != q.Groups || key.Column >= len(q.GroupBy) {
			return false
		}
		key = q.GroupBy[key.Column]
	}
	class := ClassOf(key, expr.Conjuncts(q.Where))
	way.Joins += len(q.From.Inputs) - 1
	for _, j := range q.From.Inputs {
		source := logical.SourceOf(q, j.Source)
		at := slices.IndexFunc(class, func(leaf *expr.Expr) bool { return leaf.Op == expr.OpColumn && leaf.Source == j.Source })
		switch inner := source.Query; {
		case at < 0:
			return false
		case source.Table != nil:
			way.Uses = append(way.Uses, TableUse{q, source, class[at].Column})
		case inner == nil || inner.CTE != 0 || inner.Limit >= 0 || inner.Offset > 0 || !r.Partition(way, inner, inner.Outputs[class[at].Column].Expr):
			return false
		}
	}
	return true
}
