// Package tpch holds what rpkdb knows of the TPC-H workload: the schema, the 22
// queries, a data generator with refresh sets, the file layouts of other
// generators, and a check of results against answer files.
//
// Clause numbers in comments refer to revision 2.17.3 of the Transaction
// Processing Performance Council's specification, which defines the schema, the
// queries and the data. Figures measured with this package are not comparable
// to TPC Benchmark Results.
//
// The package deals in SQL text and file names only, so the same workload can
// be given to any system that speaks PostgreSQL's dialect.
package tpch
