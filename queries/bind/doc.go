// Package bind resolves the names and types of queries and expressions.
//
// [Select] takes the tree of a query and a catalog, and gives a [logical.Select]. An
// [Environment] binds the expressions of other statements, for packages modify and ddl.
// Binding reads definitions and the extents of columns, never rows, and changes nothing.
//
// Three structs nest: an Environment for the statement, a block for each SELECT in it,
// and a binder for each clause of that.
package bind
