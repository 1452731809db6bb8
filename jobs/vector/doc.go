// Package vector holds the data structures that operators are made of: tables of vectors, sorting,
// the hash tables of joins and groups, and the accumulators of aggregates.
//
// It takes batches of values and the declarations of package program, and gives rows, groups or an
// order. It knows no job, thread or stored table, and touches only memory: a caller lends it an Arena,
// and counts its Bytes against the query's grant. Unless its comment says otherwise, a value is for one goroutine.
package vector
