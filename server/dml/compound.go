package dml

import (
	"context"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/parallel"
	"rpkdb/jobs/spill"
	"rpkdb/queries/modify"
	"rpkdb/rpk"
	"rpkdb/server/foreign"
	"rpkdb/server/write"
)

// writtenRows holds the primary keys of the rows that a statement has updated or deleted, by the id of their table.
type writtenRows struct {
	newSet func() *keySet
	tables map[uint32]*keySet
}

func (s Statement) newWrittenRows(ctx context.Context) *writtenRows {
	return &writtenRows{func() *keySet { return s.Workspace.newKeySet(ctx) }, map[uint32]*keySet{}}
}

func (w *writtenRows) of(table *schema.Table) *keySet {
	if w.tables[table.ID] == nil {
		w.tables[table.ID] = w.newSet()
	}
	return w.tables[table.ID]
}

// errAffectedTwice takes the primary keys of some rows, and the index of the one at fault.
func errAffectedTwice(command string, table *schema.Table, key []*types.Vector, row int) error {
	which := "a row"
	if !table.HasHiddenKey() {
		which = "row " + rpk.Describe(table, table.PrimaryKey, key, row)
	}
	return sqlerr.New(sqlerr.CardinalityViolation, "%s cannot affect %s of %s a second time", command, which, table.Name)
}

// Write runs a bound write.
func (s Statement) Write(ctx context.Context, statement modify.Statement) (result Result, err error) {
	returned := &spill.Queue{NewFile: s.Workspace.newFile()}
	s.returned = returned.Add
	insert, isInsert := statement.(*modify.Insert)
	switch change, isChange := statement.(*modify.Change); {
	case s.Foreign != nil && isInsert:
		result, err = s.insertForeign(ctx, insert)
	case s.Foreign != nil && isChange:
		result, err = s.changeForeign(ctx, change)
	default:
		err = s.Txn.Write(ctx, func(out *write.Statement) error {
			if isPlain(statement) {
				out.Alone()
			}
			return parallel.Contain(func() (err error) {
				result, err = s.writeTo(ctx, out, statement)
				return err
			})
		})
	}
	result.Returned = returned
	return result, err
}

// isPlain tells whether a statement is a DELETE, or an INSERT with no ON CONFLICT, and has no other write.
func isPlain(statement modify.Statement) bool {
	insert, inserts := statement.(*modify.Insert)
	change, changes := statement.(*modify.Change)
	return inserts && insert.Conflict == nil || changes && len(change.Columns) == 0
}

func (s Statement) writeTo(ctx context.Context, out *write.Statement, statement modify.Statement) (Result, error) {
	if table := statement.Target(); foreign.Of(table) != nil {
		return Result{}, sqlerr.Unsupported("writing foreign table %s by MERGE, or in a statement whose WITH clause writes,", table.Name)
	}
	switch statement := statement.(type) {
	case *modify.Insert:
		return s.insert(ctx, out, statement)
	case *modify.Change:
		return s.change(ctx, out, statement)
	case *modify.Merge:
		return s.merge(ctx, out, statement)
	}
	return s.compound(ctx, out, statement.(*modify.Compound))
}

// compound runs its steps as one statement, so their keys are checked only after the last.
func (s Statement) compound(ctx context.Context, out *write.Statement, c *modify.Compound) (main Result, err error) {
	s.written = s.newWrittenRows(ctx)
	for i, step := range c.Steps {
		var result Result
		at, held := s, &heldRows{workspace: s.Workspace}
		if i != c.Main {
			at.returned = held.add
		}
		if step.Query != nil {
			err = s.Run(step.Query, func(n int, values []*types.Vector) error {
				result.Rows += n
				return at.returned(n, values)
			})
		} else {
			result, err = at.writeTo(ctx, out, step.Write)
		}
		switch {
		case err != nil:
			return Result{}, err
		case i == c.Main:
			main = result
		default:
			step.Rows.Fill(held.columns())
		}
	}
	return main, nil
}
