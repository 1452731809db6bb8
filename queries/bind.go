package queries

import (
	"errors"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/ddl"
	"rpkdb/queries/modify"
	"rpkdb/queries/parse"
)

// Bind resolves a statement against one version. The result may rely on that
// version's extents, so it must run on no other.
func Bind(parsed parse.Statement, cat catalog.Reader, params ...bind.Param) (Statement, error) {
	statement, err := bindStatement(parsed, cat, params)
	if err != nil {
		var known *sqlerr.Error
		if errors.As(err, &known) && known.Position == 0 {
			err = parse.PointAt(&parse.Node{Position: parsed.Offset + 1}, err)
		}
		return nil, err
	}
	return statement, nil
}

func bindStatement(parsed parse.Statement, cat catalog.Reader, params []bind.Param) (Statement, error) {
	n := parsed.Tree
	if n == nil {
		return nil, sqlerr.New(sqlerr.SyntaxError, "there is no statement")
	}
	if parsed.Effect() == parse.ChangesSchema {
		return ddl.Bind(parsed, cat, params)
	}
	switch n.Kind {
	case "SelectStmt":
		if parsed.Effect() == parse.WritesRows {
			return modify.Bind(n, cat, params)
		}
		return bind.Select(n, cat, params)
	case "InsertStmt", "UpdateStmt", "DeleteStmt", "MergeStmt":
		return modify.Bind(n, cat, params)
	case "CopyStmt":
		return modify.BindCopy(n, cat, params)
	case "ExplainStmt":
		if n.Get("query").Is("SelectStmt") {
			return bindExplain(n, cat, params)
		}
		return bindExplainChange(n, cat, params)
	case "VariableSetStmt":
		if parsed.Effect() == parse.Controls {
			return bindSetTransaction(n)
		}
		return bindSet(n)
	case "VariableShowStmt":
		return &Show{Name: strings.ToLower(n.Str("name"))}, nil
	case "ConstraintsSetStmt":
		return bindSetConstraints(n, cat)
	case "TransactionStmt":
		return bindTransaction(n)
	case "VacuumStmt":
		return bindVacuum(n, cat)
	}
	return nil, parse.UnsupportedStatement(n)
}

// A Statement is a bound statement. Its type depends on the [parse.Effect] of its text:
//
//	Reads          *logical.Select, *Explain, *Set, *SetConstraints, *Show, or a *modify.Copy to the client
//	WritesRows     a modify.Statement, or a *modify.Copy from the client
//	ChangesSchema  a ddl.Statement
//	Controls       *Transaction or *Vacuum
type Statement any
