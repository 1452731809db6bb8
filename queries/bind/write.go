package bind

import "rpkdb/internal/sqlerr"

// An Effect is what a statement may do. It is known before binding, which needs the version to work on.
type Effect uint8

// The effects.
const (
	Reads         Effect = iota // queries and settings
	WritesRows                  // an *Insert or a *Change
	ChangesSchema               // a *CreateTable, a *CreateTableAs or a *Definition
	Controls                    // a *Transaction or a *Vacuum, which need no catalog
)

// Effect classifies a statement by its syntax.
func (p Parsed) Effect() Effect {
	if p.tree == nil {
		return Reads
	}
	switch p.tree.kind {
	case "CopyStmt":
		if p.tree.has("is_from") {
			return WritesRows
		}
	case "CreateRoleStmt", "AlterRoleStmt", "DropRoleStmt", "GrantRoleStmt":
		return ChangesSchema
	case "InsertStmt", "UpdateStmt", "DeleteStmt":
		return WritesRows
	case "CreateStmt", "CreateTableAsStmt", "IndexStmt", "ViewStmt", "AlterTableStmt", "RenameStmt", "DropStmt", "TruncateStmt",
		"CreateSchemaStmt", "CreateSeqStmt", "AlterSeqStmt", "CommentStmt", "AlterOwnerStmt", "CreateForeignServerStmt", "CreateForeignTableStmt":
		return ChangesSchema
	case "TransactionStmt", "VacuumStmt":
		return Controls
	case "VariableSetStmt":
		if p.tree.str("kind") == "VAR_SET_MULTI" && p.tree.str("name") != "SESSION CHARACTERISTICS" {
			return Controls
		}
	}
	return Reads
}

// bindWrite binds every statement that is not a query or a setting.
func bindWrite(parsed Parsed, n *node, catalog Catalog, params []Param) (Statement, error) {
	if isForeignDefinition(n) {
		return bindForeignDefinition(parsed, n, catalog)
	}
	n, err := withStoredNames(n, catalog)
	if err != nil {
		return nil, err
	}
	parsed.tree = n
	switch n.kind {
	case "CreateSchemaStmt":
		return bindCreateSchema(n, catalog)
	case "CreateSeqStmt", "AlterSeqStmt":
		return bindSequence(n, catalog)
	case "CommentStmt":
		return bindComment(n, catalog)
	case "AlterOwnerStmt":
		return bindOwner(n, catalog)
	case "InsertStmt":
		return bindInsert(n, newEnvironment(catalog, params))
	case "UpdateStmt", "DeleteStmt":
		return bindChange(n, newEnvironment(catalog, params))
	case "CopyStmt":
		return bindCopy(n, newEnvironment(catalog, params))
	case "CreateRoleStmt", "AlterRoleStmt", "DropRoleStmt", "GrantRoleStmt":
		_, session := unwrap(catalog)
		return bindUserChange(n, session)
	case "ExplainStmt":
		return bindExplainChange(n, newEnvironment(catalog, params))
	case "CreateStmt":
		return bindCreateTable(parsed, catalog)
	case "CreateTableAsStmt":
		return bindCreateTableAs(n, catalog, params)
	case "IndexStmt":
		return bindCreateIndex(parsed, catalog)
	case "ViewStmt":
		return bindCreateView(parsed, catalog)
	case "AlterTableStmt":
		return bindAlterTable(parsed, catalog)
	case "RenameStmt":
		return bindRename(parsed, catalog)
	case "DropStmt":
		return bindDrop(n, catalog)
	case "TruncateStmt":
		return bindTruncate(n, catalog)
	case "TransactionStmt":
		return bindTransaction(n)
	case "VariableSetStmt":
		return bindSetTransaction(n)
	case "VacuumStmt":
		return bindVacuum(n)
	}
	return nil, refuse(n)
}

// bindExplainChange explains how an UPDATE or a DELETE finds its rows.
func bindExplainChange(n *node, env *environment) (*Explain, error) {
	inner := n.get("query")
	if !inner.is("UpdateStmt") && !inner.is("DeleteStmt") {
		return nil, sqlerr.Unsupported("EXPLAIN of %s", constructName(inner.kind))
	}
	if n.has("options") {
		return nil, unsupported(n.get("options"), "EXPLAIN of %s with ANALYZE or another option", constructName(inner.kind))
	}
	inner, err := withStoredNames(inner, env.catalog)
	if err != nil {
		return nil, err
	}
	change, err := bindChange(inner, env)
	if err != nil {
		return nil, err
	}
	return &Explain{Query: change.Query}, nil
}
