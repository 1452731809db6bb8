// Package pgcatalog shows a version's catalog as PostgreSQL's pg_catalog and information_schema.
//
// [New] takes a catalog and gives a [Snapshot], which numbers every object with an OID. From
// that come the rows of the catalog's tables, and its functions as expressions. The catalog's
// views are SQL over those tables. The package reads definitions and settings, and changes nothing.
package pgcatalog
