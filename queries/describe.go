package queries

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// MaxParams is the highest number of a parameter.
const MaxParams = 65535

// Describe binds a statement without running any of it. It completes the declared types of the parameters,
// but for those that nothing gives a type, which stay Unknown. The statement is nil if binding it must wait.
func Describe(parsed parse.Statement, cat catalog.Reader, session catalog.Session, declared []types.Type) ([]types.Type, Statement, error) {
	count := len(declared)
	parse.Walk(parsed.Tree, func(n *parse.Node) {
		if n.Is("ParamRef") {
			count = max(count, n.Int("number"))
		}
	})
	if count > MaxParams {
		return nil, nil, sqlerr.New(sqlerr.TooManyArguments, "a statement can have at most %d parameters", MaxParams)
	}
	found, params, inferred := make([]types.Type, count), make([]bind.Param, count), false
	copy(found, declared)
	if effect := parsed.Effect(); effect == parse.Controls || effect == parse.ChangesSchema {
		return found, nil, nil
	}
	session.IsDescribing = true
	for i := range params {
		if params[i] = (bind.Param{Type: found[i], Value: types.Value{Null: true}}); found[i].ID != types.Unknown {
			continue
		}
		params[i] = bind.UntypedParam(func(t types.Type) {
			t.Collation = types.Collation{}
			if t = t.Unconstrained(); found[i].ID == types.Unknown && t != (types.Type{ID: types.Text}) {
				found[i], inferred = t, true
			}
		})
	}
	statement, err := Bind(parsed, catalog.InSession(cat, session), params...)
	if err != nil || !inferred {
		return found, statement, err
	}
	for i := range params {
		params[i] = bind.Param{Type: found[i], Value: types.Value{Null: true}}
	}
	statement, err = Bind(parsed, catalog.InSession(cat, session), params...)
	return found, statement, err
}
