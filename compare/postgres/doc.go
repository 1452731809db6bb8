// Package postgres compares rpkdb with a real PostgreSQL on seeded schemas, data, changes and queries.
// It has only tests, which start their own server. The generator is internal/sqlgen.
package postgres
