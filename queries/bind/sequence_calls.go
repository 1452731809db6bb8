package bind

import (
	"fmt"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
)

// effectParams holds, in the letters of a systemFunction, those of the functions that change the session or a sequence.
var effectParams = map[string]string{"nextval": "t", "currval": "t", "lastval": "", "setval": "tib", "set_config": "ttb"}

func sequenceNamed(catalog Catalog, stored string) *schema.Sequence {
	return objectsOf(catalog)[schema.SequenceKey+stored].Sequence
}

// drawFrom is the default of a column that takes a sequence's values. It means the same under any path.
func drawFrom(catalog Catalog, stored string) string {
	return "nextval(" + QuoteLiteral(qualifiedName(catalog, stored)) + "::regclass)"
}

func qualifiedName(catalog Catalog, stored string) string {
	space, name := splitName(catalog, stored)
	return quoteName(space) + "." + quoteName(name)
}

// namesSequence tells whether a column's default uses a sequence.
func namesSequence(catalog Catalog, sql, stored string) bool {
	name := qualifiedName(catalog, stored)
	if !strings.Contains(sql, QuoteLiteral(name)) {
		return false
	}
	n, err := parseExpression(sql)
	return err == nil && firstNode(n, func(n *node) bool { return stringOf(relationLiteral(n)) == name }) != nil
}

// withoutRegclass takes the cast off the name of a sequence, which spares each INSERT the building of the catalog.
func withoutRegclass(n *node) *node {
	if name, _ := builtinName(n.get("typeName").list("names")); name == "regclass" && n.get("arg").has("sval") {
		return n.get("arg")
	}
	return n
}

func (b *binder) findSequence(name *expr.Expr) (*schema.Sequence, error) {
	if name.Op != expr.OpConst || name.Value.Null {
		return nil, sqlerr.Unsupported("a sequence whose name is not a constant")
	}
	if inner, _ := unwrap(b.catalog); inner == nil {
		return nil, sqlerr.Unsupported("a default that uses sequence %s, in a load or in Apply,", name.Value.Text)
	}
	names, err := splitIdentifiers(name.Value.Text, '.')
	if err != nil {
		return nil, err
	}
	stored, err := lookUp(b.catalog, strings.Join(names[:len(names)-1], "."), names[len(names)-1], searchPath(b.catalog), relationExists(b.catalog))
	if q := sequenceNamed(b.catalog, stored); q != nil || err != nil {
		return q, err
	}
	return nil, sqlerr.New(sqlerr.UndefinedTable, "sequence %q does not exist", name.Value.Text)
}

func (b *binder) effectCall(name string, nodes []*node) (*expr.Expr, error) {
	if b.clause == "check constraints" {
		return nil, sqlerr.Unsupported("%s in a check constraint", name)
	}
	args := make([]*expr.Expr, len(nodes))
	for i, n := range nodes {
		e, err := b.expr(withoutRegclass(n))
		if err != nil {
			return nil, err
		}
		args[i] = b.spelled(e)
	}
	if name == "setval" && len(args) == 2 {
		args = append(args, expr.Bool(true))
	}
	args, err := b.arguments(name, effectParams[name], args)
	if err != nil {
		return nil, err
	}
	q, host := &schema.Sequence{}, b.session.Host
	if name != "set_config" && name != "lastval" && !b.session.isDescribing {
		if q, err = b.findSequence(args[0]); err != nil {
			return nil, err
		}
	}
	b.volatileCalls++
	return expr.LocalEffect(fmt.Sprint(name, " ", b.volatileCalls), pick(name == "set_config", textType, bigintType), func(args []types.Value) (types.Value, error) {
		if host == nil {
			return types.Value{}, sqlerr.Unsupported("%s outside a statement", name)
		}
		return runEffect(host, name, q, args)
	}, args...), nil
}

func runEffect(host Host, name string, q *schema.Sequence, args []types.Value) (types.Value, error) {
	switch name {
	case "nextval":
		value, err := host.NextValue(q)
		return valueOf(value), err
	case "setval":
		if args[1].Null || args[2].Null {
			return types.Value{Null: true}, nil
		}
		return args[1], host.SetValue(q, args[1].Int, args[2].Int != 0)
	case "set_config":
		if args[2].Int != 0 || args[0].Null || args[1].Null {
			return types.Value{}, sqlerr.Unsupported("set_config with a NULL, or for one transaction,")
		}
		if err := host.Configure(args[0].Text, args[1].Text); err != nil {
			return types.Value{}, err
		}
		value, err := host.Setting(args[0].Text)
		return valueOf(value), err
	}
	if value, found := host.LastValue(q.Lineage()); found {
		return valueOf(value), nil
	}
	return types.Value{}, sqlerr.New(sqlerr.NotInPrerequisiteState, "%s is not yet defined in this session", name)
}
