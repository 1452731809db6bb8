package bind

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// MaxParams is the highest number of a parameter.
const MaxParams = 65535

// Describe binds a statement without running any of it. It completes the declared types of the parameters,
// but for those that nothing gives a type, which stay Unknown. The statement is nil if binding it must wait.
func Describe(parsed Parsed, catalog Catalog, session Session, declared []types.Type) ([]types.Type, Statement, error) {
	count := len(declared)
	walkNodes(parsed.tree, func(n *node) {
		if n.is("ParamRef") {
			count = max(count, n.int("number"))
		}
	})
	if count > MaxParams {
		return nil, nil, sqlerr.New(sqlerr.TooManyArguments, "a statement can have at most %d parameters", MaxParams)
	}
	found, params, inferred := make([]types.Type, count), make([]Param, count), false
	copy(found, declared)
	if effect := parsed.Effect(); effect == Controls || effect == ChangesSchema {
		return found, nil, nil
	}
	session.isDescribing = true
	for i := range params {
		if params[i] = ParamOf(found[i], types.Value{Null: true}); found[i].ID != types.Unknown {
			continue
		}
		params[i].typed = func(t types.Type) {
			if _, isList := t.Element(); !isList {
				t = types.Type{ID: t.ID}
			}
			if found[i].ID == types.Unknown && t != textType {
				found[i], inferred = t, true
			}
		}
	}
	statement, err := Bind(parsed, InSession(catalog, session), params...)
	if err != nil || !inferred {
		return found, statement, err
	}
	for i := range params {
		params[i] = ParamOf(found[i], types.Value{Null: true})
	}
	statement, err = Bind(parsed, InSession(catalog, session), params...)
	return found, statement, err
}

// ParamOf makes a parameter. A list is passed as a quoted literal would be.
func ParamOf(t types.Type, value types.Value) Param {
	if _, isList := t.Element(); isList {
		t = types.Type{}
	}
	return Param{Type: t, Value: value}
}

// Deallocates tells which prepared statement a DEALLOCATE names, with "" for all.
func (p Parsed) Deallocates() (name string, is bool) {
	return p.tree.str("name"), p.tree.is("DeallocateStmt")
}

// DiscardsAll tells whether the statement is DISCARD ALL.
func (p Parsed) DiscardsAll() bool {
	return p.tree.is("DiscardStmt") && p.tree.str("target") == "DISCARD_ALL"
}

// IsCopy tells whether the statement is a COPY.
func (p Parsed) IsCopy() bool { return p.tree.is("CopyStmt") }

// EndsWork tells whether the statement ends a transaction, or rolls part of one back.
func (p Parsed) EndsWork() bool {
	verb := verbs[p.tree.str("kind")]
	return verb == Commit || verb == Rollback || verb == RollbackTo
}
