package bind

import (
	"fmt"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// DeclaredType is NamedType with its Domain, and with the collation of a COLLATE clause, which may be nil.
func (env *Environment) DeclaredType(n, collate *parse.Node) (types.Type, error) {
	t, err := env.NamedType(n)
	t.Domain = catalog.DomainOID(env.catalog, n)
	if err == nil && collate != nil {
		t.Collation, err = env.collationFor(t, collate)
	}
	return t, err
}

func (env *Environment) collationFor(t types.Type, clause *parse.Node) (types.Collation, error) {
	if !t.IsCollatable() {
		return types.Collation{}, parse.ErrorAt(clause, sqlerr.DatatypeMismatch, "collations are not supported by type %s", t.Unconstrained())
	}
	c, _, err := catalog.FindCollation(env.catalog, clause.Names("collname"))
	return c, parse.PointAt(clause, err)
}

// collated binds COLLATE.
func (b *binder) collated(n *parse.Node) (*expr.Expr, error) {
	e, err := b.target(target{value: n.Get("arg")})
	if err != nil {
		return nil, err
	}
	c, err := b.collationFor(e.Type, n)
	return expr.Collated(e, c.Explicit()), err
}

// deriveCollation gives e, which has been bound from n, the collation that it takes from its operands.
// Folding may have left no trace of those in e, so it goes by the text.
func (b *binder) deriveCollation(n *parse.Node, e *expr.Expr, isGroupKey bool) (_ *expr.Expr, err error) {
	c := e.Type.Collation
	if b.collations == nil {
		if c.IsZero() {
			return e, nil
		}
		b.collations = map[*parse.Node]types.Collation{}
	}
	switch {
	case n.Is("ColumnRef"), n.Is("SubLink"):
		c = c.Implicit()
	case isGroupKey, n.Is("CollateClause"), slices.Equal(n.Names("funcname"), []string{expr.EqualityKeyName}):
	case n.Is("TypeCast") && !b.declared(n).Collation.IsZero():
		c = b.declared(n).Collation
	default:
		c, err = b.operandsCollation(n, types.Collation{})
	}
	if !e.Type.IsCollatable() {
		c = types.Collation{}
	}
	b.collations[n] = c
	return expr.Collated(e, c), err
}

// operandsCollation merges into c the collations of the outermost expressions under n.
func (env *Environment) operandsCollation(n *parse.Node, c types.Collation) (_ types.Collation, err error) {
	for _, child := range n.Children {
		switch own, isBound := env.collations[child]; {
		case child.Field == "over", child.Field == "agg_order" && !n.Has("agg_within_group"), n.Is("CaseExpr") && child.Field == "arg", n.Is("CaseWhen") && child.Field == "expr":
		case isBound:
			c, err = c.Merge(own)
		case !child.Is("RowExpr") || !n.Is("A_Expr"): // rows are compared field by field
			c, err = env.operandsCollation(child, c)
		}
		if err != nil {
			return c, err
		}
	}
	return c, nil
}

// intoDomain makes a value raise an error unless it meets the conditions of the Domain with an OID, which may be 0.
func (env *Environment) intoDomain(value *expr.Expr, oid int32, at *parse.Node) (*expr.Expr, error) {
	domain, isArray := env.session.Types.DomainOf(oid)
	if domain == nil {
		return value, nil
	}
	defer func() { env.depth-- }()
	if err := env.descend(at); err != nil {
		return nil, err
	}
	checked := value
	for _, check := range env.session.Types.ChecksOf(domain) {
		condition, err := env.storedDomainCondition(check, expr.Collated(value, domain.Type.Collation), isArray)
		if err != nil {
			return nil, err
		}
		checked = expr.Require(checked, condition, DomainViolation(domain.Name, check))
	}
	return checked, nil
}

// DomainViolation is the error for a value that fails a check.
func DomainViolation(domain string, check schema.DomainCheck) *sqlerr.Error {
	if check.Name == "" {
		return &sqlerr.Error{Code: sqlerr.NotNullViolation, Message: fmt.Sprintf("domain %s does not allow null values", domain)}
	}
	return &sqlerr.Error{Code: sqlerr.CheckViolation, Message: fmt.Sprintf("value for domain %s violates check constraint %q", domain, check.Name)}
}

func (env *Environment) storedDomainCondition(check schema.DomainCheck, value *expr.Expr, ofElements bool) (*expr.Expr, error) {
	if ofElements {
		return expr.EveryElement(value, func(element *expr.Expr) (*expr.Expr, error) {
			return env.storedDomainCondition(check, expr.Collated(element, value.Type.Collation), false)
		})
	}
	if err := env.budget.Spend(len(check.SQL)); err != nil {
		return nil, err
	}
	n, err := parse.Expression(check.SQL)
	if err != nil {
		return nil, parse.WithoutPosition(err)
	}
	b := env.overTables("check constraints")
	b.scope.columns = []column{env.newColumn(DomainValue, value)}
	condition, err := b.condition(n, "CHECK")
	return condition, parse.WithoutPosition(err)
}

// DomainValue is the column that a domain's check reads.
const DomainValue = "value"

// DomainChecks binds what a table's columns have from their domains, as Checks does.
func DomainChecks(def *schema.Table, writer catalog.Session) (conditions []*expr.Expr, isLasting bool, err error) {
	conditions, isLasting = make([]*expr.Expr, len(def.DomainChecks)), true
	for i, check := range def.DomainChecks {
		c := &def.Columns[check.Column]
		value := expr.Column(0, check.Column, c.Name, c.Type, expr.FullRange(c.Type), true)
		domain, isArray := def.Types.DomainOf(c.Domain)
		value.Type.Collation = domain.Type.Collation
		if conditions[i], err = NewEnvironment(catalog.OfTable(def, writer), nil).storedDomainCondition(check.DomainCheck, value, isArray); err != nil {
			return nil, false, fmt.Errorf("domain %s: %w", check.Domain, err)
		}
		n, _ := parse.Expression(check.SQL) // it has just been bound
		isLasting = isLasting && parse.Find(n, ReadsSession) == nil
	}
	return conditions, isLasting, nil
}

// typeOf binds pg_typeof.
func (b *binder) typeOf(n *parse.Node, value *expr.Expr) types.Value {
	if domain, isArray := b.session.Types.DomainOf(b.declared(n).Domain); domain != nil {
		return types.Value{Text: catalog.TypeSQL(domain) + pick(isArray, "[]", "")}
	}
	return types.Value{Text: value.Type.Unconstrained().String()}
}
