// Package hbase keeps tables in HBase: their rows, indexes, RPK tables and mappings.
//
// It takes typed rows and key ranges, gives vectors, and touches HBase only through Client. It checks no constraint.
// Only queries/foreignscan, which reads, and server/foreign, which defines and writes, use it.
package hbase

import (
	"context"

	"rpkdb/partition/hbase/thrift2"
)

// A Client is all that rpkdb asks of HBase. It is safe for concurrent use. A table's name is "namespace:name".
// A write that may or may not have been made fails with 40003.
type Client interface {
	// Get returns a row for each of gets.
	Get(ctx context.Context, table string, gets []*thrift2.Get) ([]*thrift2.Row, error)
	// Scan returns the first Limit rows. It leaves nothing open, so a scan can go on through any gateway.
	Scan(ctx context.Context, table string, scan *thrift2.Scan) ([]*thrift2.Row, error)

	Put(ctx context.Context, table string, puts []*thrift2.Put) error
	Delete(ctx context.Context, table string, deletes []*thrift2.Delete) error
	Increment(ctx context.Context, table string, increment *thrift2.Increment) error
	// Swap changes one row if it has the cell expected or, where that has no value, lacks it. False may follow a success.
	Swap(ctx context.Context, table string, key []byte, expected *thrift2.Cell, cells []*thrift2.Cell, removes []*thrift2.Delete) (bool, error)

	// Boundaries returns the first keys of all regions but the first, in order.
	Boundaries(ctx context.Context, table string) ([][]byte, error)
	// Families returns none if there is no such table.
	Families(ctx context.Context, table string) ([]string, error)
	// Create makes the namespace too, if that is missing.
	Create(ctx context.Context, table string, families []string, boundaries [][]byte) error
	// Disable takes a table offline, until Truncate empties it.
	Disable(ctx context.Context, table string) error
	Truncate(ctx context.Context, table string) error
	Drop(ctx context.Context, table string) error

	Close()
}
