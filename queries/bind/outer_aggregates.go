package bind

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/parse"
)

// ownerOf returns the binder of the query that an aggregate or GROUPING belongs to: the innermost whose columns it reads.
func (b *binder) ownerOf(call *parse.Node) *binder {
	if b.outer == nil {
		return b
	}
	var owner *binder
	meet := func(found *binder) {
		if found != nil && (owner == nil || found.level > owner.level) {
			owner = found
		}
	}
	parse.Find(call, func(n *parse.Node) bool {
		if n.Is("ColumnRef") {
			found, _, _ := b.resolve(n) // binding the call reports a name that is wrong
			meet(found)
		}
		return owner == b
	})
	parse.Find(call, func(n *parse.Node) bool {
		if n.Is("SubLink") && owner != b {
			meet(b.innermostReadBy(n.Get("subselect")))
		}
		return owner == b
	})
	if owner == nil {
		return b
	}
	return owner
}

// innermostReadBy returns the first of b and the binders around it whose columns a subquery reads, or nil.
// Only binding can tell which names are the subquery's own, so it is bound on trial.
func (b *binder) innermostReadBy(query *parse.Node) *binder {
	t := b.newTrial()
	if _, err := t.query(query, t.binder(b).within()); err != nil {
		return b
	}
	for owner := b; owner != nil; owner = owner.outer {
		if t.binders[owner].wasRead {
			return owner
		}
	}
	return nil
}

// scratch returns an environment in which a query can be bound without becoming part of the statement.
func (env *Environment) scratch() *Environment {
	return &Environment{Context: env.Context, catalog: env.catalog, params: env.params, budget: env.budget, session: env.session, readsCatalog: env.mayUseCatalog(),
		numbers: env.numbers, columnIDs: env.columnIDs, depth: env.depth}
}

// A trial holds copies of a query's surroundings, so that binding it leaves no trace in the originals.
type trial struct {
	*Environment
	binders map[*binder]*binder
	withs   map[*withQuery]*withQuery
}

func (env *Environment) newTrial() *trial {
	return &trial{Environment: env.scratch(), binders: map[*binder]*binder{}, withs: map[*withQuery]*withQuery{}}
}

func (t *trial) surroundings(s surroundings) surroundings {
	s.outer, s.with = t.binder(s.outer), t.with(s.with)
	return s
}

func (t *trial) binder(b *binder) *binder {
	if b != nil && t.binders[b] == nil {
		t.budget.Work++
		g := t.newGroups()
		g.admitsAll = true
		t.binders[b] = &binder{block: &block{Environment: t.Environment, surroundings: t.surroundings(b.surroundings)}, scope: b.scope, groups: g}
	}
	return t.binders[b]
}

func (t *trial) with(w *withQuery) *withQuery {
	if w != nil && t.withs[w] == nil {
		t.budget.Work++
		t.withs[w] = &withQuery{Query: w.Query, working: w.working, held: w.held, around: t.surroundings(w.around)}
	}
	return t.withs[w]
}

// checkMovable refuses an aggregate that names a WITH query which its owner cannot see.
func (b *binder) checkMovable(call *parse.Node, owner *binder) (err error) {
	for w := b.with; w != owner.with && w != nil; w = w.around.with {
		parse.Walk(call, func(n *parse.Node) {
			if n.Is("RangeVar") && !n.Has("schemaname") && n.Str("relname") == w.name() {
				err = sqlerr.Unsupported("an aggregate of an outer query that reads a WITH query of an inner one")
			}
		})
	}
	return err
}

// The clauses that, like the select list, may hold aggregates.
const windowDefinitions, windowCalls = "window definitions", "window function calls"

// errNoGroups is the error for an aggregate or GROUPING of a query that is being bound without groups.
// If the clause allows aggregates, it also marks the query to be bound again, with groups.
func (b *binder) errNoGroups(what string) error {
	if b.windows != nil || b.clause == windowDefinitions || b.clause == windowCalls {
		b.hasInnerAggregate = true
	}
	return sqlerr.New(sqlerr.GroupingError, "%s are not allowed in %s", what, b.clause)
}
