package bind

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/partition/schema"
)

// A rowCatalog holds stand-ins for rows that are in no version, so it knows nothing of their values.
type rowCatalog []*schema.Table

func (c rowCatalog) Schema(name string) *schema.Table {
	if i := slices.IndexFunc(c, func(t *schema.Table) bool { return t.Name == name }); i >= 0 {
		return c[i]
	}
	return nil
}

func (c rowCatalog) Extent(table string, column int) (low, high int64, hasNulls bool) {
	low, high = c.Schema(table).Columns[column].Type.Limits()
	return low, high, true
}

func (rowCatalog) TableNames() []string     { return nil }
func (rowCatalog) View(string) *schema.View { return nil }
func (rowCatalog) ViewNames() []string      { return nil }

// bindOverRows binds a select list without subqueries or aggregates. Its source i is rows[i].
func bindOverRows(rows []*schema.Table, targets []*node, _ []int) ([]Output, error) {
	from := make([]*node, len(rows))
	for i, table := range rows {
		from[i] = tableNode(table.Name)
	}
	statement, err := Bind(Parsed{tree: selectNode(targets, from)}, rowCatalog(rows))
	if err != nil {
		return nil, err
	}
	return statement.(*Select).Outputs, nil
}

func untyped(output Output) *expr.Expr { return output.Expr }

func assign(e *expr.Expr, c schema.Column) (*expr.Expr, error) { return expr.Cast(e, c.Type) }
