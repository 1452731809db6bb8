package parse

import "slices"

// An Effect is what a statement may do. It is known before binding, which needs the version to work on.
type Effect uint8

// The effects.
const (
	Reads         Effect = iota // queries and settings
	WritesRows                  // INSERT, UPDATE, DELETE, MERGE, a query that has one of those in its WITH, and COPY FROM
	ChangesSchema               // CREATE, ALTER, DROP, TRUNCATE, COMMENT, and the statements on users
	Controls                    // transaction control and VACUUM
)

// Effect classifies a statement by its syntax.
func (p Statement) Effect() Effect {
	if p.Tree == nil {
		return Reads
	}
	if p.Tree.Is("SelectStmt") && IntoClause(p.Tree) != nil {
		return ChangesSchema
	}
	switch p.Tree.Kind {
	case "DiscardStmt":
		if p.Tree.Str("target") == "DISCARD_TEMP" {
			return ChangesSchema
		}
	case "RefreshMatViewStmt":
		return ChangesSchema
	case "CopyStmt":
		if p.Tree.Has("is_from") {
			return WritesRows
		}
	case "CreateRoleStmt", "AlterRoleStmt", "DropRoleStmt", "GrantRoleStmt":
		return ChangesSchema
	case "InsertStmt", "UpdateStmt", "DeleteStmt", "MergeStmt":
		return WritesRows
	case "SelectStmt":
		if WritesInWith(p.Tree.Get("withClause")) {
			return WritesRows
		}
	case "CreateStmt", "CreateTableAsStmt", "IndexStmt", "ViewStmt", "AlterTableStmt", "RenameStmt", "DropStmt", "TruncateStmt",
		"CreateSchemaStmt", "CreateSeqStmt", "AlterSeqStmt", "CommentStmt", "AlterOwnerStmt", "CreateForeignServerStmt", "CreateForeignTableStmt",
		"CreateEnumStmt", "AlterEnumStmt", "CreateDomainStmt", "AlterDomainStmt", "DefineStmt", "CreateExtensionStmt", "AlterDatabaseSetStmt", "AlterObjectSchemaStmt":
		return ChangesSchema
	case "TransactionStmt", "VacuumStmt":
		return Controls
	case "VariableSetStmt":
		if p.Tree.Str("kind") == "VAR_SET_MULTI" && p.Tree.Str("name") != "SESSION CHARACTERISTICS" {
			return Controls
		}
	}
	return Reads
}

// WritesInWith tells whether a WITH clause, which may be nil, has a write among its queries.
func WritesInWith(with *Node) bool {
	return slices.ContainsFunc(with.List("ctes"), func(definition *Node) bool { return !definition.Get("ctequery").Is("SelectStmt") })
}

// IntoClause returns that of SELECT INTO, which a set operation has in its first query, or nil.
func IntoClause(query *Node) *Node {
	for query.Has("larg") {
		query = query.Get("larg")
	}
	return query.Get("intoClause")
}

// Deallocates tells which prepared statement a DEALLOCATE names, with "" for all.
func (p Statement) Deallocates() (name string, is bool) {
	return p.Tree.Str("name"), p.Tree.Is("DeallocateStmt")
}

// DiscardsAll tells whether the statement is DISCARD ALL.
func (p Statement) DiscardsAll() bool {
	return p.Tree.Is("DiscardStmt") && p.Tree.Str("target") == "DISCARD_ALL"
}

// IsCopy tells whether the statement is a COPY.
func (p Statement) IsCopy() bool { return p.Tree.Is("CopyStmt") }

// EndsTransaction tells whether the statement ends a transaction, or rolls part of one back.
func (p Statement) EndsTransaction() bool {
	kind := p.Tree.Str("kind")
	return kind == "TRANS_STMT_COMMIT" || kind == "TRANS_STMT_ROLLBACK" || kind == "TRANS_STMT_ROLLBACK_TO"
}

// ChangesUsers tells whether the statement creates, alters or drops users, or changes their rights.
func (p Statement) ChangesUsers() bool {
	return p.Tree.Is("CreateRoleStmt") || p.Tree.Is("AlterRoleStmt") || p.Tree.Is("DropRoleStmt") || p.Tree.Is("GrantRoleStmt")
}
