package bind

import (
	"slices"
	"strings"
)

// A dump builds some relations in steps, and goes on after a statement that fails. One
// that lacks a step would answer with rows that it never had, or without some that it had:
//
//	first step                   later step
//	a view of NULLs              CREATE OR REPLACE VIEW, with its query
//	CREATE TABLE                 COPY, with its rows
//	CREATE TABLE                 CREATE TABLE ... INHERITS, whose rows it also shows

// MayFinishRelation tells whether the statement may be a later step.
func (p Parsed) MayFinishRelation() bool { return len(finishedBy(p.tree)) > 0 }

func finishedBy(n *node) []*node {
	switch {
	case n.is("ViewStmt") && n.has("replace"):
		return []*node{n.get("view")}
	case n.is("CopyStmt") && n.has("is_from"):
		return []*node{n.get("relation")}
	case n.is("CreateForeignTableStmt"):
		return n.get("base").list("inhRelations")
	}
	return n.list("inhRelations")
}

// DropUnfinished returns the SQL that drops what a statement of a dump leaves unfinished by failing, or "".
// isFresh tells whether the dump has created a table, and put no row in it.
func DropUnfinished(failed Parsed, catalog Catalog, isFresh func(table string) bool) string {
	var names []string
	isView, path := failed.tree.is("ViewStmt"), searchPath(catalog)
	if isView {
		path = path[:min(1, len(path))]
	}
	for _, relation := range finishedBy(failed.tree) {
		name, err := lookUp(catalog, relation.str("schemaname"), relation.str("relname"), path, relationExists(catalog))
		if err == nil && (isView && isPlaceholder(catalog, name) || !isView && isFresh(name)) {
			names = append(names, qualifiedName(catalog, name))
		}
	}
	if len(names) == 0 {
		return ""
	}
	return "DROP " + pick(isView, "VIEW ", "TABLE ") + strings.Join(names, ", ") + " CASCADE"
}

// isPlaceholder tells whether a name is that of a view which selects typed NULLs, and does nothing else.
func isPlaceholder(catalog Catalog, name string) bool {
	view := catalog.View(name)
	if view == nil {
		return false
	}
	script, err := Parse(view.SQL)
	if err != nil || !script[0].tree.has("targetList") || onlyFields(script[0].tree, "targetList", "op", "limitOption") != nil {
		return false
	}
	return !slices.ContainsFunc(script[0].tree.list("targetList"), func(target *node) bool {
		value := target.get("val")
		if value.is("CollateClause") {
			value = value.get("arg")
		}
		return !value.is("TypeCast") || !value.get("arg").has("isnull")
	})
}
