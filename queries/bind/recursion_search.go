package bind

import (
	"slices"
	"strconv"

	"rpkdb/jobs/expr"
	"rpkdb/queries/cte"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// addSearchColumns gives a recursion whose seed and step are bound the columns that its SEARCH and CYCLE add.
func (env *Environment) addSearchColumns(t *workingTable, definition *parse.Node) error {
	names := make([]string, len(t.columns))
	for c, column := range t.columns {
		names[c] = column.Name
	}
	added, err := cte.AddedColumns(definition, names)
	if err != nil || len(added) == 0 {
		return err
	}
	at := slices.IndexFunc(t.Step.Sources, func(s logical.Source) bool { return s.Working == t.Recursion })
	if at < 0 || t.Step.Grouped {
		return parse.Unsupported(definition, "SEARCH or CYCLE in a query whose recursive reference is under a grouping, DISTINCT or a subquery")
	}
	working := t.Step.Sources[at]
	// The added columns repeat the others, which must then be computed once.
	if env.isVolatile(t.Seed) {
		t.Seed, _ = env.wrap(t.Seed, "seed")
	}
	var priors []*expr.Expr
	for _, column := range added {
		value, err := env.overColumns(t.Seed.Outputs, nil).target(target{value: column.Seed})
		if err != nil {
			return parse.PointAt(definition, parse.WithoutPosition(err))
		}
		output := logical.Output{Name: column.Name, Expr: value}
		if output.Expr, err = env.Convert(value, output.Type()); err != nil {
			return err
		}
		priors = append(priors, working.Leaf(len(t.columns), column.Name, output.Expr.Type))
		t.Seed.Outputs, t.columns = append(t.Seed.Outputs, output), append(t.columns, output)
	}
	return parse.PointAt(definition, parse.WithoutPosition(env.addToStep(t, added, priors)))
}

// addToStep has the step compute the added columns, whose values in the working row priors read.
func (env *Environment) addToStep(t *workingTable, added []cte.AddedColumn, priors []*expr.Expr) error {
	own := t.Step.Outputs
	for _, column := range added {
		if column.GoesOn != nil {
			goesOn, err := env.overColumns(own, priors).condition(column.GoesOn, "CYCLE")
			if err != nil {
				return err
			}
			t.Step.Where = expr.And(goesOn, t.Step.Where)
		}
	}
	if env.isVolatile(t.Step) {
		t.Step, priors = env.wrap(t.Step, "step", priors...)
		own = t.Step.Outputs
	}
	for i, column := range added {
		value, err := env.overColumns(own, priors).expr(column.Step)
		if err == nil {
			value, err = env.Convert(value, priors[i].Type)
		}
		if err != nil {
			return err
		}
		t.Step.Outputs = append(t.Step.Outputs, logical.Output{Name: column.Name, Expr: value})
	}
	return nil
}

// overColumns returns a binder with the names that the expressions of a cte.AddedColumn use.
func (env *Environment) overColumns(own []logical.Output, priors []*expr.Expr) *binder {
	names := &scope{}
	for c, output := range own {
		names.columns = append(names.columns, env.newColumn("c"+strconv.Itoa(c), output.Expr))
	}
	for i, prior := range priors {
		names.columns = append(names.columns, env.newColumn("w"+strconv.Itoa(len(own)+i), prior))
	}
	return &binder{block: &block{Environment: env, hasNoQuery: true}, scope: names, clause: "SEARCH or CYCLE"}
}
