// Package catalog resolves the names of tables, views, indexes, sequences and schemas.
//
// It takes a [Reader], which is one version's definitions, and the [Session] whose search
// path applies. It gives stored names and definitions, and changes nothing. A stored name
// is "schema.name", or the bare name in the schema public.
package catalog
