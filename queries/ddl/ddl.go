package ddl

import (
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// A Statement is a *CreateTable, *CreateTableAs, *Refresh, *CreateForeignTable, *CreateServer, *UserChange or *Definition.
type Statement interface{ statement() }

// Bind binds a statement whose effect is [parse.ChangesSchema].
func Bind(parsed parse.Statement, cat catalog.Reader, params []bind.Param) (Statement, error) {
	if isForeignDefinition(parsed.Tree) {
		return bindForeignDefinition(parsed, parsed.Tree, cat)
	}
	if d, err := bindTypeStatement(parsed, cat); d != nil {
		return d, err
	}
	if parsed.Tree.Is("SelectStmt") {
		parsed.Tree = asCreateTable(parsed.Tree)
	}
	switch n := parsed.Tree; n.Kind {
	case "CreateStmt":
		return bindCreation(parsed, n.Get("relation"), cat, params)
	case "CreateTableAsStmt":
		return bindCreation(parsed, n.Get("into").Get("rel"), cat, params)
	case "ViewStmt":
		return bindCreation(parsed, n.Get("view"), cat, params)
	case "CreateSeqStmt":
		return bindCreation(parsed, n.Get("sequence"), cat, params)
	}
	return bindQualified(parsed, cat, params)
}

// bindQualified gives a statement's relations their stored names, and binds it.
func bindQualified(parsed parse.Statement, cat catalog.Reader, params []bind.Param) (Statement, error) {
	n, err := catalog.Qualify(parsed.Tree, cat)
	if err != nil {
		return nil, err
	}
	parsed.Tree = n
	switch n.Kind {
	case "CreateStmt":
		return bindCreateTable(parsed, cat)
	case "CreateTableAsStmt":
		return bindCreateTableAs(parsed, cat, params)
	case "RefreshMatViewStmt":
		return bindRefresh(n, cat)
	case "AlterObjectSchemaStmt":
		return bindSetSchema(n, cat)
	case "DiscardStmt":
		return bindDiscard(cat)
	case "IndexStmt":
		return bindCreateIndex(parsed, cat)
	case "ViewStmt":
		return bindCreateView(parsed, cat)
	case "CreateSchemaStmt":
		return bindCreateSchema(n, cat)
	case "CreateSeqStmt", "AlterSeqStmt":
		return bindSequence(n, cat)
	case "AlterTableStmt":
		return bindAlterTable(parsed, cat)
	case "AlterOwnerStmt":
		return bindOwner(n, cat)
	case "RenameStmt":
		return bindRename(parsed, cat)
	case "CommentStmt":
		return bindComment(n, cat)
	case "DropStmt":
		return bindDrop(n, cat)
	case "TruncateStmt":
		return bindTruncate(n, cat)
	case "CreateRoleStmt", "AlterRoleStmt", "DropRoleStmt", "GrantRoleStmt":
		_, session := catalog.Unwrap(cat)
		return bindUserChange(n, session)
	}
	return nil, parse.UnsupportedStatement(n)
}

// pick is the conditional operator. Both of its values are computed.
func pick[T any](condition bool, yes, no T) T {
	if condition {
		return yes
	}
	return no
}
