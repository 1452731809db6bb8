package bind

import (
	"fmt"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/builtin"
	"rpkdb/queries/catalog"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/parse"
	"rpkdb/queries/pgcatalog"
)

// effectParams holds the parameters of each function that changes the session or a sequence, as [pgcatalog.FunctionParams] writes them.
var effectParams = map[string]string{"nextval": "t", "currval": "t", "lastval": "", "setval": "tib", "set_config": "ttb"}

// WithoutRegclass takes the cast off the name of a sequence, which spares each INSERT the building of the catalog.
func WithoutRegclass(n *parse.Node) *parse.Node {
	if name, _ := parse.BuiltinName(n.Get("typeName").List("names")); name == "regclass" && n.Get("arg").Has("sval") {
		return n.Get("arg")
	}
	return n
}

func (b *binder) findSequence(name *expr.Expr) (*schema.Sequence, error) {
	if name.Op != expr.OpConst || name.Value.Null {
		return nil, sqlerr.Unsupported("a sequence whose name is not a constant")
	}
	if inner, _ := catalog.Unwrap(b.catalog); inner == nil {
		return nil, sqlerr.Unsupported("a default that uses sequence %s, in a load or in Apply,", name.Value.Text)
	}
	names, err := words.SplitIdentifiers(name.Value.Text, '.')
	if err != nil {
		return nil, err
	}
	stored, err := catalog.LookUp(b.catalog, strings.Join(names[:len(names)-1], "."), names[len(names)-1], catalog.SearchPath(b.catalog), catalog.RelationExists(b.catalog))
	if q := catalog.SequenceNamed(b.catalog, stored); q != nil || err != nil {
		return q, err
	}
	return nil, sqlerr.New(sqlerr.UndefinedTable, "sequence %q does not exist", name.Value.Text)
}

func (b *binder) effectCall(name string, nodes []*parse.Node) (*expr.Expr, error) {
	if b.clause == "check constraints" {
		return nil, sqlerr.Unsupported("%s in a check constraint", name)
	}
	args := make([]*expr.Expr, len(nodes))
	for i, n := range nodes {
		e, err := b.expr(WithoutRegclass(n))
		if err != nil {
			return nil, err
		}
		args[i] = b.ReferenceAsName(e)
	}
	if name == "setval" && len(args) == 2 {
		args = append(args, expr.Bool(true))
	}
	args, err := b.arguments(name, effectParams[name], args)
	if err != nil {
		return nil, err
	}
	q, host := &schema.Sequence{}, b.session.Host
	if name != "set_config" && name != "lastval" && !b.session.IsDescribing {
		if q, err = b.findSequence(args[0]); err != nil {
			return nil, err
		}
	}
	b.volatileCalls++
	return expr.LocalEffect(fmt.Sprint(name, " ", b.volatileCalls), pick(name == "set_config", builtin.TextType, builtin.BigintType), func(args []types.Value) (types.Value, error) {
		if host == nil {
			return types.Value{}, sqlerr.Unsupported("%s outside a statement", name)
		}
		return runEffect(host, name, q, args)
	}, args...), nil
}

func runEffect(host catalog.Host, name string, q *schema.Sequence, args []types.Value) (types.Value, error) {
	switch name {
	case "nextval":
		value, err := host.NextValue(q)
		return pgcatalog.Value(value), err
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
		return pgcatalog.Value(value), err
	}
	if value, found := host.LastValue(q.Lineage()); found {
		return pgcatalog.Value(value), nil
	}
	return types.Value{}, sqlerr.New(sqlerr.NotInPrerequisiteState, "%s is not yet defined in this session", name)
}
