package constraint

import (
	"fmt"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/bind"
)

// A generation computes one column from some that are not generated or, for an index, from any visible ones.
type generation struct {
	column int
	value  *expr.Expr
	inputs []int
}

// A Generator computes a table's generated columns, for any writer. It is safe for concurrent use.
type Generator struct {
	Table *schema.Table
	// generations has the visible columns' first, since the hidden ones may read those.
	generations []generation
}

// GeneratorFor binds the expressions of a table's generated columns.
func GeneratorFor(def *schema.Table) (*Generator, error) {
	var all []generation
	for c := range def.Columns {
		if def.Columns[c].Generated == "" {
			continue
		}
		value, err := bind.Generation(def, c)
		if err != nil {
			return nil, err
		}
		all = append(all, generation{c, value, columnsOf(nil, value)})
	}
	return &Generator{def, all}, nil
}

// Inputs lists the columns that Generate may read.
func (gen *Generator) Inputs() (columns []int) {
	for _, g := range gen.generations {
		columns = append(columns, g.inputs...)
	}
	return columns
}

// Generate computes the generated columns that are among changed or depend on those, or for nil all of them. It passes
// each to set, after which rows must give those values for it. With an error it returns the row at fault.
func (gen *Generator) Generate(rows Rows, changed []int, set func(column int, values *types.Vector)) (row int, err error) {
	for _, g := range gen.generations {
		if changed != nil {
			if !slices.ContainsFunc(changed, func(column int) bool { return column == g.column || slices.Contains(g.inputs, column) }) {
				continue
			}
			changed = append(slices.Clip(changed), g.column)
		}
		values, err := rows.Evaluate(g.value)
		if err != nil {
			return rows.firstFailing(g.value), fmt.Errorf("column %s of %s: %w", gen.Table.Columns[g.column].Name, gen.Table.Name, err)
		}
		set(g.column, values)
	}
	return 0, nil
}

// Evaluate computes an expression that reads the rows' columns. The result must not be changed.
func (r Rows) Evaluate(e *expr.Expr) (*types.Vector, error) {
	return expr.NewEvaluator(expr.Within(r.Context, r)).Compile(e).Eval()
}

func (r Rows) firstFailing(e *expr.Expr) int {
	evaluator := expr.NewEvaluator(expr.Within(r.Context, r))
	program := evaluator.Compile(e)
	for row := range r.Count {
		evaluator.Next()
		if _, err := program.EvalAt([]int32{int32(row)}); err != nil {
			return row
		}
	}
	return 0
}
