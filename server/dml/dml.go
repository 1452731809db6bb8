// Package dml carries out bound writes: it computes their rows, and hands them
// to package write, which checks and stores them.
//
// A statement's queries read the version that it started from, so they never
// see its own changes. The package changes nothing but the statement's transaction
// or, through foreign.Table, its foreign table. It never commits.
package dml

import (
	"context"

	"rpkdb/internal/types"
	"rpkdb/jobs/spill"
	"rpkdb/jobs/vector"
	"rpkdb/partition"
	"rpkdb/queries/ddl"
	"rpkdb/queries/logical"
	"rpkdb/server/foreign"
	"rpkdb/server/write"
)

// A Runner runs a query on the statement's version. The vectors that it passes are valid only during the call.
type Runner func(query *logical.Select, each func(n int, values []*types.Vector) error) error

// A Statement is the context in which one write runs.
type Statement struct {
	Txn *write.Txn
	// Version is the one that the statement was bound against.
	Version *partition.Version
	Run     Runner
	// Foreign is the table that an INSERT, UPDATE or DELETE writes, if that is a foreign table.
	Foreign foreign.Table
	// ForeignBytes bounds the rows that a write to a foreign table holds.
	ForeignBytes int64
	// Workspace may be nil. It must last until the result has been read.
	Workspace *Workspace
	// written is nil unless the statement could change a row twice.
	written *writtenRows
	// returned takes the rows of RETURNING.
	returned vector.Emit
}

// A Result is what a write did.
type Result struct {
	Rows int
	// Returned has the rows of RETURNING, or of the query of a statement whose WITH clause writes.
	Returned *spill.Queue
}

// Define applies a change of the schema.
func (s Statement) Define(ctx context.Context, d *ddl.Definition) error {
	for _, name := range d.DropViews {
		if err := s.Txn.DropView(ctx, name); err != nil {
			return err
		}
	}
	for _, a := range d.Alterations {
		computed := map[int]partition.Computation{}
		for c, value := range a.Computed {
			computed[c] = write.ComputationOf(ctx, value)
		}
		if err := s.Txn.AlterTable(ctx, write.Alteration{Table: a.Table, New: *a.New, From: a.From, Fill: a.Fill, Computed: computed, KeptChecks: a.KeptChecks}); err != nil {
			return err
		}
	}
	if len(d.DropTables) > 0 {
		if err := s.Txn.DropTables(ctx, d.DropTables); err != nil {
			return err
		}
	}
	if len(d.Truncate) > 0 {
		if err := s.Txn.Truncate(ctx, d.Truncate); err != nil {
			return err
		}
	}
	for _, view := range d.SetViews {
		if err := s.Txn.SetView(ctx, *view); err != nil {
			return err
		}
	}
	if err := s.Txn.SetObjects(d.Objects); err != nil || d.Next == nil {
		return err
	}
	next, err := d.Next(s.Txn.Version())
	if err != nil {
		return err
	}
	return s.Define(ctx, next)
}
