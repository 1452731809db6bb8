// Package ddl binds CREATE, ALTER, DROP, TRUNCATE, COMMENT and the statements on users.
//
// [Bind] takes a parsed statement and a catalog, checks the change against all that depends
// on it, and gives a [Statement] that holds the new definitions. It reads no row and changes
// nothing: the session applies the result. Views, defaults and checks are kept as SQL text.
package ddl
