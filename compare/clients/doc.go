// Package clients holds the checks of PostgreSQL's own clients and drivers against rpkdb serve.
package clients
