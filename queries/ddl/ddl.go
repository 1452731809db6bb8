package ddl

import (
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// A Statement is a *CreateTable, *CreateTableAs, *CreateForeignTable, *CreateServer, *UserChange or *Definition.
type Statement interface{ statement() }

// Bind binds a statement whose effect is [parse.ChangesSchema].
func Bind(parsed parse.Statement, cat catalog.Reader, params []bind.Param) (Statement, error) {
	if isForeignDefinition(parsed.Tree) {
		return bindForeignDefinition(parsed, parsed.Tree, cat)
	}
	if d, err := bindTypeStatement(parsed, cat); d != nil {
		return d, err
	}
	n, err := catalog.Qualify(parsed.Tree, cat)
	if err != nil {
		return nil, err
	}
	parsed.Tree = n
	switch n.Kind {
	case "CreateStmt":
		return bindCreateTable(parsed, cat)
	case "CreateTableAsStmt":
		return bindCreateTableAs(n, cat, params)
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
