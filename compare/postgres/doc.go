// Package postgres compares rpkdb with a real PostgreSQL on seeded schemas, data, changes and queries.
package postgres
