// Package compare tests rpkdb against DuckDB. It is a module of its own, so
// that the engine does not depend on its peer.
package compare
