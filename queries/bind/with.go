package bind

import (
	"errors"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
)

// A withQuery is one query of a WITH clause. It is bound anew at each use.
type withQuery struct {
	definition *node
	// around has as its with the chain of queries that come earlier.
	around surroundings
	used   bool
	// unmerged holds the uses that are blocks of their own, and read nothing outside.
	unmerged []*Select
	// number is the CTE of those, or 0.
	number int
}

func (w *withQuery) name() string { return w.definition.str("ctename") }

// declare puts the queries of a WITH clause in front of those already visible.
func (env *environment) declare(with *node, around surroundings) (surroundings, error) {
	if with == nil {
		return around, nil
	}
	if with.has("recursive") {
		return around, unsupported(with, "WITH RECURSIVE")
	}
	taken := map[string]bool{}
	for _, definition := range with.list("ctes") {
		if err := onlyFields(definition, "ctename", "aliascolnames", "ctematerialized", "ctequery"); err != nil {
			return around, err
		}
		name, query := definition.str("ctename"), definition.get("ctequery")
		switch {
		case taken[name]:
			return around, fail(definition, sqlerr.DuplicateAlias, "WITH query name %q specified more than once", name)
		case !query.is("SelectStmt"):
			return around, unsupported(definition, "%s in WITH", constructName(query.kind))
		}
		taken[name] = true
		around.with = &withQuery{definition: definition, around: around}
	}
	return around, env.budget.spend(len(taken))
}

// retire ends the queries from last back to outer. One that nothing used is bound only for its errors.
func (env *environment) retire(last, outer *withQuery) error {
	for w := last; w != outer; w = w.around.with {
		if len(w.unmerged) > 1 && w.definition.str("ctematerialized") != "CTEMaterializeNever" {
			for _, query := range w.unmerged {
				env.share(w, query)
			}
		}
		if w.used {
			continue
		}
		if _, err := (&block{environment: env.scratch()}).withUse(w, position{}); err != nil {
			return err
		}
	}
	return nil
}

// share makes a use of a WITH query one of those that are computed once.
func (env *environment) share(w *withQuery, use *Select) {
	if w.number == 0 {
		env.shared++
		w.number = env.shared
	}
	use.CTE = w.number
}

func (j *block) withUse(w *withQuery, at position) (item, error) {
	isRepeated := w.used || j.level > w.around.level
	w.used = true
	before := j.reach
	j.reach = w.around.level
	query, err := j.query(w.definition.get("ctequery"), w.around)
	if err != nil {
		return item{}, err
	}
	isCorrelated := j.reach < w.around.level
	j.reach = min(j.reach, before)
	// All the uses of a volatile query must see the same rows.
	switch {
	case !j.isVolatile(query):
	case !isCorrelated:
		j.share(w, query)
	case isRepeated:
		return item{}, unsupported(w.definition, "a volatile WITH query that reads an outer query's columns, and is used twice or in a subquery,")
	}
	at.keepsApart = w.definition.str("ctematerialized") == "CTEMaterializeAlways"
	if !isCorrelated && !j.mayMerge(query, at) {
		w.unmerged = append(w.unmerged, query)
	}
	derived, err := j.derived(query, w.name(), at)
	if err != nil {
		return item{}, err
	}
	return derived, derived.rename(w.name(), w.definition.names("aliascolnames"), w.definition)
}

// viewUse binds a view's query, which sees nothing of the statement.
func (j *block) viewUse(view *schema.View, n *node, at position) (item, error) {
	if err := j.budget.spend(len(view.SQL)); err != nil {
		return item{}, err
	}
	script, err := Parse(view.SQL)
	var query *Select
	if err == nil {
		before, root := j.reach, j.root
		j.root = script[0].tree
		query, err = j.query(script[0].tree, surroundings{view: view})
		j.reach, j.root = before, root
	}
	if cause := (*sqlerr.Error)(nil); errors.As(err, &cause) {
		if j.view != nil {
			return item{}, err
		}
		return item{}, fail(n, cause.Code, "view %q: %s", view.Name, cause.Message)
	} else if err != nil {
		return item{}, err
	}
	query.Outputs = query.Outputs[:j.widthOf(view.Name, len(view.Columns))]
	space, name := splitName(j.catalog, view.Name)
	derived, err := j.derived(query, name, at)
	if err != nil {
		return item{}, err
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
