package bind

import (
	"cmp"
	"errors"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/catalog"
	"rpkdb/queries/cte"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// A withQuery is one query of a WITH clause. It is bound anew at each use.
type withQuery struct {
	cte.Query
	// working is set where the name stands, within a recursive query, for its last round.
	working *workingTable
	// held, if not nil, has the rows of a query that is run by itself, as a write is.
	held *HeldRows
	// around is what the query can see. Its with leads to the WITH queries that come earlier.
	around surroundings
	used   bool
	// unmerged holds the uses that are blocks of their own, and read nothing outside.
	unmerged []*logical.Select
	// number is the CTE of those, or 0.
	number int
	// origins holds the Origin of each of the query's sources.
	origins []int
}

func (w *withQuery) name() string { return cte.Name(w.Definition) }

// declareWith puts the queries of a WITH clause in front of those already visible.
func (env *Environment) declareWith(with *parse.Node, around surroundings) (surroundings, error) {
	return env.declareHeld(with, nil, around)
}

// declareHeld is declareWith for a clause of which some definitions stand for rows that are held.
func (env *Environment) declareHeld(with *parse.Node, held map[*parse.Node]*HeldRows, around surroundings) (surroundings, error) {
	if with == nil {
		return around, nil
	}
	queries, err := cte.Queries(with)
	if err != nil {
		return around, err
	}
	for _, q := range queries {
		if err := parse.OnlyFields(q.Definition, "ctename", "aliascolnames", "ctematerialized", "ctequery", "search_clause", "cycle_clause"); err != nil {
			return around, err
		}
		if !q.Definition.Get("ctequery").Is("SelectStmt") && held[q.Definition] == nil {
			return around, ErrNestedWrite(q.Definition)
		}
		around.with = &withQuery{Query: q, around: around, held: held[q.Definition]}
	}
	return around, env.budget.Spend(len(queries))
}

// ErrNestedWrite is the error for a write in a WITH clause that is part of something else than a SELECT or a write.
func ErrNestedWrite(at *parse.Node) error {
	return parse.Unsupported(at, "a write in a WITH clause that is not at the top level of the statement")
}

// closeWith ends the scope of the WITH queries from last back to outer. One that several uses did not merge is marked
// to be computed once, and one that nothing used is bound only for its errors.
func (env *Environment) closeWith(last, outer *withQuery) error {
	for w := last; w != outer; w = w.around.with {
		if len(w.unmerged) > 1 && w.Definition.Str("ctematerialized") != "CTEMaterializeNever" {
			for _, query := range w.unmerged {
				env.share(w, query)
			}
		}
		if w.used || w.held != nil {
			continue
		}
		if _, err := (&block{Environment: env.scratch()}).useWith(w, joinPosition{}); err != nil {
			return err
		}
	}
	return nil
}

// share makes a use of a WITH query one of those that are computed once.
func (env *Environment) share(w *withQuery, use *logical.Select) {
	if w.number == 0 {
		env.shared++
		w.number = env.shared
	}
	use.CTE = w.number
}

func (env *Environment) markOrigins(w *withQuery, use *logical.Select) {
	for i := range use.Sources {
		if i == len(w.origins) {
			env.shared++
			w.origins = append(w.origins, env.shared)
		}
		use.Sources[i].Origin = cmp.Or(use.Sources[i].Origin, w.origins[i])
	}
}

func (env *Environment) queryOf(w *withQuery) (*logical.Select, error) {
	switch {
	case w.held != nil:
		return env.heldQuery(w)
	case w.IsRecursive:
		return env.recursiveQuery(w)
	}
	return env.query(w.Definition.Get("ctequery"), w.around)
}

func (j *block) useWith(w *withQuery, at joinPosition) (fromItem, error) {
	if w.working != nil {
		return j.useWorking(w)
	}
	isRepeated := w.used || j.level > w.around.level
	w.used = true
	before := j.outermostRead
	j.outermostRead = w.around.level
	query, err := j.queryOf(w)
	if err != nil {
		return fromItem{}, err
	}
	isCorrelated := j.outermostRead < w.around.level || j.openRecursions > 0 && new(logical.FreeCache).IsCorrelated(query)
	j.outermostRead = min(j.outermostRead, before)
	// All the uses of a volatile query must see the same rows.
	switch {
	case !j.isVolatile(query):
		if !isCorrelated {
			j.markOrigins(w, query)
		}
	case !isCorrelated:
		j.share(w, query)
	case isRepeated:
		return fromItem{}, parse.Unsupported(w.Definition, "a volatile WITH query that reads an outer query's columns, and is used twice or in a subquery,")
	}
	at.isMaterialized = w.Definition.Str("ctematerialized") == "CTEMaterializeAlways"
	if !isCorrelated && !j.mayMerge(query, at) {
		w.unmerged = append(w.unmerged, query)
	}
	first := len(j.sources)
	derived, err := j.derived(query, w.name(), at)
	if err != nil {
		return fromItem{}, err
	}
	if j.ofWith == nil {
		j.ofWith = logical.SourceSet{}
	}
	for _, source := range j.sources[first:] {
		j.ofWith[source.Number] = true
	}
	return derived, derived.rename(w.name(), w.Definition.Names("aliascolnames"), w.Definition)
}

// useView binds a view's query, which sees nothing of the statement.
func (j *block) useView(view *schema.View, n *parse.Node, at joinPosition) (fromItem, error) {
	if err := j.budget.Spend(len(view.SQL)); err != nil {
		return fromItem{}, err
	}
	script, err := parse.Script(view.SQL)
	var query *logical.Select
	if err == nil {
		before, root := j.outermostRead, j.root
		j.root = script[0].Tree
		query, err = j.query(script[0].Tree, surroundings{view: view})
		j.outermostRead, j.root = before, root
	}
	if cause := (*sqlerr.Error)(nil); errors.As(err, &cause) {
		if j.view != nil {
			return fromItem{}, err
		}
		return fromItem{}, parse.ErrorAt(n, cause.Code, "view %q: %s", view.Name, cause.Message)
	} else if err != nil {
		return fromItem{}, err
	}
	query.Outputs = query.Outputs[:j.widthOf(view.Name, len(view.Columns))]
	space, name := catalog.SplitName(j.catalog, view.Name)
	derived, err := j.derived(query, name, at)
	if err != nil {
		return fromItem{}, err
	}
	err = derived.rename(name, view.Columns[:len(derived.columns)], n)
	derived.relations[0].isTable, derived.relations[0].space = true, space
	return derived, err
}

// widthOf is how many columns of a table or view can be seen: a view sees those that there were when it was made.
func (s surroundings) widthOf(name string, width int) int {
	if s.view != nil {
		if use := slices.Index(s.view.Uses, name); use >= 0 {
			return min(width, s.view.Widths[use])
		}
	}
	return width
}
