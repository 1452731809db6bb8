// Package constraint checks rows against their table's NOT NULL and CHECK
// constraints, and supplies its defaults and generated columns.
package constraint

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/stored"
	"rpkdb/rpk"
)

// Rows are some rows of a table, whose columns are fetched when they are needed.
type Rows struct {
	Count  int
	Column func(c int) (*types.Vector, error)
	// Context, if set, interrupts the conditions that Check evaluates.
	Context context.Context
}

// RowsOf returns rows whose columns are at hand.
func RowsOf(columns []*types.Vector, count int) Rows {
	return Rows{Count: count, Column: func(c int) (*types.Vector, error) { return columns[c], nil }}
}

// Len implements expr.Rows.
func (r Rows) Len() int { return r.Count }

// Read implements expr.Rows.
func (r Rows) Read(leaf *expr.Expr, sel []int32, out *types.Vector) error {
	values, err := r.Column(leaf.Column)
	switch {
	case err != nil:
		return err
	case sel == nil:
		out.Reset(values.Kind, 0)
		out.AppendAll(values)
	default:
		types.Take(out, values, sel)
	}
	return nil
}

// Columns fetches several columns.
func (r Rows) Columns(columns []int) (values []*types.Vector, err error) {
	values = make([]*types.Vector, len(columns))
	for i := 0; i < len(columns) && err == nil; i++ {
		values[i], err = r.Column(columns[i])
	}
	return values, err
}

// A Checker holds a table's bound conditions. It is safe for concurrent use.
type Checker struct {
	Table      *schema.Table
	conditions []*expr.Expr
	// ofDomains has a condition for each of the table's DomainChecks.
	ofDomains []*expr.Expr
	zone      *types.Zone
	// IsLasting is true if it serves any writer in the zone, at any time.
	IsLasting bool
}

// CheckerFor binds a table's conditions for the writer that ctx names.
func CheckerFor(ctx context.Context, def *schema.Table) (*Checker, error) {
	writer := Writer(ctx)
	conditions, isLasting, err := stored.Checks(def, writer)
	if err != nil {
		return nil, err
	}
	ofDomains, areLasting, err := bind.DomainChecks(def, writer)
	return &Checker{def, conditions, ofDomains, writer.Zone, isLasting && areLasting}, err
}

// Check looks for a NULL or a value of a domain that is not allowed in the given columns, and for
// a row that makes a condition false. With an error it returns the row at fault, or 0.
func (c *Checker) Check(rows Rows, columns []int) (row int, err error) {
	for _, index := range columns {
		if def := &c.Table.Columns[index]; def.NotNull {
			values, err := rows.Column(index)
			if err != nil {
				return 0, err
			}
			if row := slices.Index(values.Nulls, true); row >= 0 {
				return row, sqlerr.New(sqlerr.NotNullViolation, "column %s of %s is NOT NULL, but a row has no value for it", def.Name, c.Table.Name)
			}
		}
	}
	for i, condition := range c.ofDomains {
		if check := c.Table.DomainChecks[i]; slices.Contains(columns, check.Column) {
			if row, err := rows.firstFalse(condition); err != nil || row >= 0 {
				return max(row, 0), cmp.Or(err, fmt.Errorf("column %s of %s: %w", c.Table.Columns[check.Column].Name, c.Table.Name, bind.DomainViolation(check.Domain, check.DomainCheck)))
			}
		}
	}
	for i, condition := range c.conditions {
		if c.Table.Checks[i].Validity == schema.NotEnforced {
			continue
		}
		if row, err := rows.firstFalse(condition); err != nil {
			return 0, err
		} else if row >= 0 {
			return row, c.violation(i, rows, row)
		}
	}
	return 0, nil
}

// firstFalse returns the first row that makes a condition false, or -1.
func (r Rows) firstFalse(condition *expr.Expr) (int, error) {
	holds, err := r.Evaluate(condition)
	if err != nil {
		return -1, err
	}
	for row, value := range holds.Ints {
		if value == 0 && !holds.IsNull(row) {
			return row, nil
		}
	}
	return -1, nil
}

// violation names the values that the condition reads.
func (c *Checker) violation(check int, rows Rows, row int) error {
	columns := columnsOf(nil, c.conditions[check])
	values, err := rows.Columns(columns)
	if err != nil {
		return err
	}
	subject := "a row"
	if len(columns) > 0 {
		subject = rpk.Describe(c.Table, columns, values, row)
	}
	return sqlerr.New(sqlerr.CheckViolation, "%s violates check constraint %q of %s", subject, c.Table.Checks[check].Name, c.Table.Name)
}

func columnsOf(columns []int, e *expr.Expr) []int {
	if e.Op == expr.OpColumn && !slices.Contains(columns, e.Column) {
		return append(columns, e.Column)
	}
	for _, arg := range e.Args {
		columns = columnsOf(columns, arg)
	}
	return columns
}

// FillDefault sets every value of v to a column's default.
func FillDefault(v *types.Vector, def *schema.Table, column int, writer catalog.Session) error {
	e, err := stored.DefaultExpr(def, column, writer)
	if err != nil {
		return err
	}
	values, err := Rows{Count: v.Len(), Context: writer.Context}.Evaluate(e)
	if err != nil {
		return err
	}
	v.Reset(v.Kind, 0)
	v.AppendAll(values)
	return nil
}
