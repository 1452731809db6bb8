package stored

import (
	"fmt"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// Checks binds a table's CHECK conditions for a writer. They read its columns as source 0, and hold for any values.
// isLasting is true if they can be reused by any writer in the same time zone, unlike now() and current_user.
func Checks(def *schema.Table, writer catalog.Session) (conditions []*expr.Expr, isLasting bool, err error) {
	conditions, isLasting = make([]*expr.Expr, len(def.Checks)), true
	for i, check := range def.Checks {
		n, err := parseCheck(def, check, writer.Zone)
		if err == nil {
			conditions[i], err = bind.NewEnvironment(catalog.OfTable(def, writer), nil).CheckCondition(def, n)
		}
		if err != nil {
			return nil, false, fmt.Errorf("constraint %q: %w", check.Name, parse.WithoutPosition(err))
		}
		isLasting = isLasting && parse.Find(n, bind.ReadsSession) == nil
	}
	return conditions, isLasting, nil
}

// parseCheck parses a condition for binding in a zone. A stored instant that has no offset is in UTC.
func parseCheck(def *schema.Table, check schema.Check, zone *types.Zone) (n *parse.Node, err error) {
	if zone != types.UTC {
		if check.SQL, err = PinCheck(def, check.SQL, catalog.Session{Types: def.Types}); err != nil {
			return nil, err
		}
	}
	return parse.Expression(check.SQL)
}

// DefaultExpr binds a column's default, which reads no column. It is a constant unless it differs from row to row.
func DefaultExpr(def *schema.Table, column int, session catalog.Session) (*expr.Expr, error) {
	return bind.NewEnvironment(catalog.OfTable(def, session), nil).Default(&def.Columns[column])
}
