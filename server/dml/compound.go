package dml

import (
	"context"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries/logical"
	"rpkdb/queries/modify"
	"rpkdb/rpk"
	"rpkdb/server/foreign"
	"rpkdb/server/write"
)

// writtenRows holds the primary keys of the rows that a statement has updated or deleted, by the id of their table.
type writtenRows map[uint32]map[string]bool

// add reports whether the row is new to the set.
func (w writtenRows) add(table *schema.Table, key string) bool {
	keys := w.of(table)
	isNew := !keys[key]
	keys[key] = true
	return isNew
}

func (w writtenRows) of(table *schema.Table) map[string]bool {
	if w[table.ID] == nil {
		w[table.ID] = map[string]bool{}
	}
	return w[table.ID]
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
	if s.Foreign != nil {
		switch statement := statement.(type) {
		case *modify.Insert:
			return s.insertForeign(ctx, statement)
		case *modify.Change:
			return s.changeForeign(ctx, statement)
		}
	}
	err = s.Txn.Write(ctx, func(out *write.Statement) (err error) {
		if isPlain(statement) {
			out.Alone()
		}
		result, err = s.writeTo(ctx, out, statement)
		return err
	})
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
	s.written = writtenRows{}
	for i, step := range c.Steps {
		var result Result
		if step.Query != nil {
			result, err = s.queryAll(step.Query)
		} else {
			result, err = s.writeTo(ctx, out, step.Write)
		}
		switch {
		case err != nil:
			return Result{}, err
		case i == c.Main:
			main = result
		default:
			step.Rows.Fill(result.Returned)
		}
	}
	return main, nil
}

func (s Statement) queryAll(query *logical.Select) (result Result, err error) {
	err = s.Run(query, func(n int, values []*types.Vector) error {
		result.Rows, result.Returned = result.Rows+n, appendRows(result.Returned, values)
		return nil
	})
	return result, err
}
