package bind

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/builtin"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// A workingTable is what the name of a recursive query means within its own step.
type workingTable struct {
	*logical.Recursion
	// columns have the names and the types of the query's.
	columns []logical.Output
}

// recursiveQuery binds a WITH query that names itself.
func (env *Environment) recursiveQuery(w *withQuery) (*logical.Select, error) {
	union := w.Definition.Get("ctequery")
	around, err := env.declareWith(union.Get("withClause"), w.around)
	if err != nil {
		return nil, err
	}
	t := &workingTable{Recursion: &logical.Recursion{Number: env.newNumber()}}
	if t.Seed, err = env.query(union.Get("larg"), around); err != nil {
		return nil, err
	}
	if err := env.takeSeedColumns(t, w); err != nil {
		return nil, err
	}
	inStep := around
	inStep.with = &withQuery{Query: w.Query, around: around, working: t}
	env.openRecursions++
	t.Step, err = env.query(union.Get("rarg"), inStep)
	if env.openRecursions--; err != nil {
		return nil, err
	}
	if err := env.fitStep(t, w); err != nil {
		return nil, err
	}
	if err := env.addSearchColumns(t, w.Definition); err != nil {
		return nil, err
	}
	for c := 0; c < len(t.columns) && !union.Has("all"); c++ {
		if err := expr.CheckOrdered(t.columns[c].Expr.Type); err != nil {
			return nil, parse.PointAt(union.Get("larg"), err)
		}
		t.Keys = append(t.Keys, c)
	}
	source := env.newSource(w.name())
	source.Recursion, t.Seed, t.Step = t.Recursion, asNested(t.Seed), asNested(t.Step)
	return selectFrom(source, t.columns), env.closeWith(around.with, w.around.with)
}

// takeSeedColumns gives the table the seed's types, as users see them: how the seed happens to hold its values need not suit later rounds.
func (env *Environment) takeSeedColumns(t *workingTable, w *withQuery) (err error) {
	aliases, outputs := w.Definition.Names("aliascolnames"), t.Seed.Outputs
	switch {
	case len(outputs) == 0:
		return parse.Unsupported(w.Definition, "a SELECT with no columns")
	case len(aliases) > len(outputs):
		return parse.ErrorAt(w.Definition, sqlerr.InvalidColumnReference, "WITH query %q has %d columns available but %d columns specified", w.name(), len(outputs), len(aliases))
	}
	for c := range outputs {
		if outputs[c].Expr, err = env.Convert(outputs[c].Expr, outputs[c].Type()); err != nil {
			return err
		}
		if t.columns = append(t.columns, outputs[c]); c < len(aliases) {
			t.columns[c].Name = aliases[c]
		}
	}
	return nil
}

// fitStep converts the step's outputs to the table's types. As in PostgreSQL, it is an error if the union would have others.
func (env *Environment) fitStep(t *workingTable, w *withQuery) error {
	step := w.Definition.Get("ctequery").Get("rarg")
	if len(t.Step.Outputs) != len(t.columns) {
		return parse.ErrorAt(step, sqlerr.SyntaxError, "each UNION query must have the same number of columns")
	}
	for c := range t.Step.Outputs {
		output, wanted := &t.Step.Outputs[c], t.columns[c].Type()
		if output.Untyped && output.Expr.Op == expr.OpConst {
			output.Expr = builtin.Retyped(output.Expr, types.Type{})
		}
		both, err := env.Unify("UNION", []*expr.Expr{expr.Column(0, 0, "", wanted.Unconstrained(), expr.FullRange(wanted), true), output.Expr})
		if err != nil {
			return parse.PointAt(step, err)
		}
		overall := both[0].Type.Unconstrained()
		if overall.String() != wanted.String() && output.Type().String() != wanted.String() {
			return parse.ErrorAt(w.Definition.Get("ctequery"), sqlerr.DatatypeMismatch,
				"recursive query %q column %d has type %s in non-recursive term but type %s overall; cast the non-recursive term", w.name(), c+1, wanted, overall)
		}
		if output.Expr, err = env.Convert(output.Expr, wanted); err != nil {
			return parse.PointAt(step, err)
		}
	}
	return nil
}

// useWorking binds the name by which a recursive query reads its last round.
func (j *block) useWorking(w *withQuery) (fromItem, error) {
	source := j.newSource(w.name())
	source.Working, j.readsWorking = w.working.Recursion, true
	derived, err := j.derived(selectFrom(source, w.working.columns), w.name(), joinPosition{})
	if err != nil {
		return fromItem{}, err
	}
	return derived, derived.rename(w.name(), nil, w.Definition)
}

// checkStepAggregates refuses an aggregate in the SELECT that names a recursion's last round.
func (b *binder) checkStepAggregates(n *parse.Node) error {
	if b.readsWorking && b.groups != nil && len(b.groups.aggregates) > 0 {
		return parse.ErrorAt(n, sqlerr.InvalidRecursion, "aggregate functions are not allowed in a recursive query's recursive term")
	}
	return nil
}
