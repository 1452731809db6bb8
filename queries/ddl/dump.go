package ddl

import (
	"slices"
	"strings"

	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// A dump builds some relations in steps, and goes on after a statement that fails. One
// that lacks a step would answer with rows that it never had, or without some that it had:
//
//	first step                   later step
//	a view of NULLs              CREATE OR REPLACE VIEW, with its query
//	CREATE TABLE                 COPY, with its rows
//	CREATE TABLE                 CREATE TABLE ... INHERITS, whose rows it also shows

// MayFinishRelation tells whether the statement may be a later step.
func MayFinishRelation(p parse.Statement) bool { return len(finishedBy(p.Tree)) > 0 }

func finishedBy(n *parse.Node) []*parse.Node {
	switch {
	case n.Is("ViewStmt") && n.Has("replace"):
		return []*parse.Node{n.Get("view")}
	case n.Is("CopyStmt") && n.Has("is_from"):
		return []*parse.Node{n.Get("relation")}
	case n.Is("CreateForeignTableStmt"):
		return n.Get("base").List("inhRelations")
	}
	return n.List("inhRelations")
}

// DropUnfinished returns the SQL that drops what a statement of a dump leaves unfinished by failing, or "".
// isFresh tells whether the dump has created a table, and put no row in it.
func DropUnfinished(failed parse.Statement, cat catalog.Reader, isFresh func(table string) bool) string {
	var names []string
	isView, path := failed.Tree.Is("ViewStmt"), catalog.SearchPath(cat)
	if isView {
		path = path[:min(1, len(path))]
	}
	for _, relation := range finishedBy(failed.Tree) {
		name, err := catalog.LookUp(cat, relation.Str("schemaname"), relation.Str("relname"), path, catalog.RelationExists(cat))
		if err == nil && (isView && isPlaceholder(cat, name) || !isView && isFresh(name)) {
			names = append(names, catalog.QualifiedName(cat, name))
		}
	}
	if len(names) == 0 {
		return ""
	}
	return "DROP " + pick(isView, "VIEW ", "TABLE ") + strings.Join(names, ", ") + " CASCADE"
}

// isPlaceholder tells whether a name is that of a view which selects typed NULLs, and does nothing else.
func isPlaceholder(cat catalog.Reader, name string) bool {
	view := cat.View(name)
	if view == nil {
		return false
	}
	script, err := parse.Script(view.SQL)
	if err != nil || !script[0].Tree.Has("targetList") || parse.OnlyFields(script[0].Tree, "targetList", "op", "limitOption") != nil {
		return false
	}
	return !slices.ContainsFunc(script[0].Tree.List("targetList"), func(target *parse.Node) bool {
		value := target.Get("val")
		if value.Is("CollateClause") {
			value = value.Get("arg")
		}
		return !value.Is("TypeCast") || !value.Get("arg").Has("isnull")
	})
}
