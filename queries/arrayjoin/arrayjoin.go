// Package arrayjoin turns a join on x = ANY (array) into one on equality, which the planner can hash or seek.
//
//	FROM post, tag WHERE tag.id = ANY (post.tags)
//	FROM post, tag, unnest(post.tags without repeats) element WHERE tag.id = element
//
// It changes a query that the binder has just made, and knows no table's size.
package arrayjoin

import (
	"maps"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/expr/composite"
	"rpkdb/queries/logical"
)

// Apply changes each block of a statement. newSource gives a source with a new number.
func Apply(query *logical.Select, newSource func(alias string) logical.Source) {
	query.EachBlock(func(q *logical.Select) {
		if !slices.ContainsFunc(expr.Conjuncts(q.Where), isSearch) || q.Volatility() != logical.Stable {
			return
		}
		conditions := slices.Clone(expr.Conjuncts(q.Where))
		for i, condition := range conditions {
			if isSearch(condition) && hasRoom(q) && isOnlyLink(q, conditions, condition) {
				conditions[i] = joinElements(q, condition, newSource("elements"))
			}
		}
		q.Where = expr.And(conditions...)
	})
}

// isSearch is true for x = ANY (array). One that can fail must not run for rows that other conditions reject.
func isSearch(e *expr.Expr) bool {
	return e.Op == expr.OpCall && e.Name == composite.Among && !e.Args[0].CanFail()
}

func hasRoom(q *logical.Select) bool {
	return len(q.Sources) < logical.MaxSources && !slices.ContainsFunc(q.Sources, func(s logical.Source) bool { return s.IsLast })
}

func sourcesOf(list ...*expr.Expr) logical.SourceSet {
	set := logical.SourceSet{}
	for _, e := range list {
		if e != nil {
			set.AddReadBy(e)
		}
	}
	return set
}

func meet(a, b logical.SourceSet) bool {
	return slices.ContainsFunc(slices.Collect(maps.Keys(a)), func(source int) bool { return b[source] })
}

// isOnlyLink tells whether a search is all that pairs the rows of its value with those of its array.
// Beside an equality that does, it is cheaper as a filter.
func isOnlyLink(q *logical.Select, conditions []*expr.Expr, search *expr.Expr) bool {
	array, linked, own := sourcesOf(search.Args[0]), sourcesOf(search.Args[1]), logical.SourceSet{}
	var links []logical.SourceSet
	for _, s := range q.Sources {
		own[s.Number] = true
		links = append(links, sourcesOf(append(slices.Clip(s.Sets), s.Series)...))
		links[len(links)-1][s.Number] = true
	}
	if !meet(linked, own) || len(array) == 0 || slices.ContainsFunc(q.Subqueries, func(sub *logical.Subquery) bool { return array[sub.Number] }) {
		return false
	}
	q.From.Each(func(j *logical.Join) { links = append(links, sourcesOf(j.On)) })
	for _, condition := range conditions {
		if condition.Op == expr.OpEq {
			links = append(links, sourcesOf(condition))
		}
	}
	for before := 0; len(linked) > before; {
		before = len(linked)
		for _, link := range links {
			if meet(link, linked) {
				maps.Copy(linked, link)
			}
		}
	}
	return !meet(array, linked)
}

// joinElements adds the source of a search's elements, and returns the condition that takes its place.
func joinElements(q *logical.Select, search *expr.Expr, source logical.Source) *expr.Expr {
	array, value := search.Args[0], search.Args[1]
	elements, err := expr.SetCall(types.UTC, "unnest", []*expr.Expr{expr.Composite(composite.WithoutRepeats, types.ArrayOf(array.Type), array)}, nil)
	if err != nil {
		return search
	}
	source.Sets = []*expr.Expr{elements}
	source.Columns = []*expr.Expr{source.Leaf(0, source.Alias+".index", types.Type{ID: types.BigInt}), source.Leaf(1, source.Alias+".element", array.Type.Scalar())}
	equality, err := expr.Compare("=", value, source.Columns[1])
	if err != nil {
		return search
	}
	// Blocks may share these.
	from := *q.From
	from.Inputs = append(slices.Clip(from.Inputs), &logical.Join{Source: source.Number})
	q.From, q.Sources = &from, append(slices.Clip(q.Sources), source)
	return equality
}
