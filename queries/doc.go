// Package queries turns SQL into jobs. This package is the way in: [Bind] takes a parsed
// statement and a version's catalog, and gives what a session then carries out. It binds
// settings, transaction control, VACUUM and EXPLAIN itself, hands every other statement
// to a package below, and changes nothing.
//
//	parse      text to a tree
//	catalog    the names of tables, views and sequences, along the search path
//	bind       a query's tree to a logical.Select
//	modify     INSERT, UPDATE, DELETE and COPY
//	ddl        CREATE, ALTER, DROP
//	builtin    aggregates, window functions and operators, over bound arguments
//	pgcatalog  pg_catalog and information_schema
//	logical    the bound query
//	plan       a logical.Select to jobs
package queries
