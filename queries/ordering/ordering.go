// Package ordering makes a bound query sort and group as SQL says, and not as its values are held.
//
// Jobs know only bytes and numbers. An enum goes by its rank, text by its collation and citext by its lower case, so
// wherever a query sorts, partitions or groups, Apply puts the value's key in its place. Equality, hashing,
// indexes and the planner then need to know nothing of this. Comparisons and aggregates get their keys in package builtin.
package ordering

import (
	"cmp"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
)

// Apply changes a query that the binder has just made. fallback is the database's collation.
func Apply(query *logical.Select, fallback types.Collation) error {
	k := &keyer{fallback: fallback}
	query.EachBlock(func(q *logical.Select) {
		for i := range q.Sources {
			if r := q.Sources[i].Recursion; r != nil {
				k.recursion(r)
			}
		}
		k.group(q)
		for i := range q.Aggregates {
			q.Aggregates[i].OrderBy = k.order(q.Aggregates[i].OrderBy)
		}
		for i := range q.Windows {
			w := &q.Windows[i]
			w.PartitionBy, w.OrderBy, w.PeerOrder = k.partition(w.PartitionBy), k.order(w.OrderBy), k.order(w.PeerOrder)
		}
		q.OrderBy = k.order(q.OrderBy)
	})
	return k.err
}

// A keyer keeps the first error. Blocks may share lists, so its methods copy those that they change.
type keyer struct {
	fallback types.Collation
	err      error
}

func (k *keyer) collationOf(e *expr.Expr) types.Collation {
	k.err = cmp.Or(k.err, e.Type.Collation.CheckKnown(sqlerr.CollationMismatch))
	return e.Type.Collation.Or(k.fallback)
}

func (k *keyer) order(keys []program.SortKey) []program.SortKey {
	for i, key := range keys {
		if e := expr.OrderKey(key.Expr, k.collationOf(key.Expr)); e != key.Expr {
			keys = slices.Clone(keys)
			keys[i].Expr = e
		}
	}
	return keys
}

func (k *keyer) partition(values []*expr.Expr) []*expr.Expr {
	for i, value := range values {
		k.collationOf(value)
		if key := expr.EqualityKey(value); key != value {
			values = slices.Clone(values)
			values[i] = key
		}
	}
	return values
}

// recursion has UNION compare keys, which become further outputs.
func (k *keyer) recursion(r *logical.Recursion) {
	for i, c := range r.Keys {
		values := []*expr.Expr{r.Seed.Outputs[c].Expr, r.Step.Outputs[c].Expr}
		if keys := k.partition(values); !slices.Equal(keys, values) {
			r.Keys[i] = len(r.Seed.Outputs)
			r.Seed.Outputs, r.Step.Outputs = append(r.Seed.Outputs, logical.Output{Expr: keys[0]}), append(r.Step.Outputs, logical.Output{Expr: keys[1]})
		}
	}
}

// group groups by keys. Of the equal values in a group, it shows the one with the least bytes.
func (k *keyer) group(q *logical.Select) {
	values, keys := q.GroupBy, k.partition(q.GroupBy)
	if slices.Equal(values, keys) {
		return
	}
	// Nested blocks read the groups too. They all belong to this statement, so the leaves are changed in place.
	leaves := map[*expr.Expr]bool{}
	q.EachExpr(func(root *expr.Expr) {
		root.Walk(func(e *expr.Expr) {
			if e.Op == expr.OpColumn && e.Source == q.Groups {
				leaves[e] = true
			}
		})
	})
	shownAt, setIndex := map[int]int{}, len(keys)+len(q.Aggregates)
	for i, value := range values {
		if keys[i] != value {
			shownAt[i] = len(keys) + len(q.Aggregates)
			q.Aggregates = append(q.Aggregates, program.Aggregate{Func: "min", Arg: value, Type: value.Type})
		}
	}
	q.GroupBy = keys
	for leaf := range leaves {
		if at, isKeyed := shownAt[leaf.Column]; isKeyed {
			*leaf = *k.shown(q, leaf, at)
		} else if leaf.Column == setIndex {
			leaf.Column += len(shownAt)
		}
	}
}

// shown reads, from the column at, the value that stands for the key which leaf reads.
func (k *keyer) shown(q *logical.Select, leaf *expr.Expr, at int) *expr.Expr {
	value := logical.LeafLike(q.Groups, at, leaf)
	if len(q.GroupingSets) == 0 {
		return value
	}
	key := expr.Column(q.Groups, leaf.Column, leaf.Name, q.GroupBy[leaf.Column].Type, q.GroupBy[leaf.Column].Range, true)
	inSet, err := expr.Case(expr.IsNull(key), expr.Const(leaf.Type, types.Value{Null: true}), value)
	k.err = cmp.Or(k.err, err)
	return cmp.Or(inSet, value)
}
