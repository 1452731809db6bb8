// Package foreignscan plans and runs the scans of a query's foreign tables in HBase.
//
// It asks for as few rows as it can, by pushing down the conditions on each table and the join keys of the tables
// that it has read already. The rows then take the table's place, and the query runs unchanged. So a scan may
// return too many rows, but never too few.
//
// It takes a bound query, and gives either that query over rows in memory, or its result as a stream. It reads
// HBase, and writes nothing there but the statistics of Analyze. It runs local queries only through Options.Run.
package foreignscan
