// Package seek tells what an index is good for. It takes a table's filters or a query's order, and gives
// the ranges of keys that they leave, or whether the index has that order. It reads only the table's definition.
package seek
