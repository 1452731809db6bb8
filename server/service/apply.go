package service

import (
	"cmp"
	"context"
	"fmt"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/keys"
	"rpkdb/queries/catalog"
	"rpkdb/queries/constraint"
	"rpkdb/rpk"
	"rpkdb/server"
	"rpkdb/server/api"
	"rpkdb/server/dml"
	"rpkdb/server/write"
)

// deletedAtOnce is how many rows are gathered from prefixes for one call of package write.
const deletedAtOnce = 1 << 15

func (s *service) Apply(ctx context.Context, request *api.ApplyRequest) (*api.ApplyResponse, error) {
	response := &api.ApplyResponse{}
	return response, s.inSession(ctx, request.Session, func(ctx context.Context, session *server.Session) (err error) {
		once := onceOf(request.RequestId, &api.ApplyRequest{Changes: request.Changes})
		response.Rows, response.Repeated, err = session.Write(ctx, once, func(txn *write.Txn) ([]int64, error) {
			ctx, counts := session.AsWriter(ctx), make([]int64, len(request.Changes))
			for i, change := range request.Changes {
				rows, err := apply(ctx, txn, change)
				if counts[i] = int64(rows); err != nil {
					return nil, fmt.Errorf("change %d: %w", i+1, err)
				}
			}
			return counts, nil
		})
		return err
	})
}

// A target is where one change takes place.
type target struct {
	catalog.Session
	version *partition.Version
	table   *schema.Table
	out     *write.Statement
}

func apply(ctx context.Context, txn *write.Txn, change *api.Change) (rows int, err error) {
	t := target{Session: constraint.Writer(ctx), version: txn.Version()}
	if t.table, err = txn.WritableTable(ctx, change.Table); err != nil || ctx.Err() != nil {
		return 0, cmp.Or(err, ctx.Err())
	}
	err = txn.Write(ctx, func(out *write.Statement) error {
		t.out = out
		switch kind := change.Kind.(type) {
		case *api.Change_Insert_:
			rows, err = t.insert(kind.Insert.GetRows())
		case *api.Change_Update_:
			rows, err = t.update(kind.Update)
		case *api.Change_Delete_:
			rows, err = t.delete(ctx, kind.Delete.GetKeys())
		default:
			err = invalid("it is none of insert, update and delete")
		}
		return err
	})
	return rows, err
}

// written is columnsOf for values that are to be stored.
func (t target) written(named *api.NamedRows) ([]int, []*types.Vector, error) {
	columns, values, err := columnsOf(t.Zone, t.table, named)
	for _, c := range columns {
		if t.table.Columns[c].Generated != "" {
			return nil, nil, sqlerr.New(sqlerr.GeneratedAlways, "column %q is generated, and takes no value", t.table.Columns[c].Name)
		}
	}
	return columns, values, err
}

func (t target) insert(named *api.NamedRows) (int, error) {
	columns, values, err := t.written(named)
	if err != nil || named.Len() == 0 {
		return 0, err
	}
	all := make([]*types.Vector, len(t.table.Visible()))
	for i, c := range columns {
		all[c] = values[i]
	}
	for c := range all {
		if all[c] == nil {
			if all[c], err = dml.Defaults(t.table, c, named.Len(), t.Session); err != nil {
				return 0, err
			}
		}
	}
	return named.Len(), t.out.Insert(t.table.Name, all)
}

func (t target) update(change *api.Change_Update) (int, error) {
	key, err := keyOf(t.Zone, t.table, change.GetKeys(), true)
	if err != nil {
		return 0, err
	}
	columns, values, err := t.written(change.GetValues())
	rows := change.GetKeys().Len()
	switch {
	case err != nil:
		return 0, err
	case len(columns) == 0:
		return 0, invalid("an update must set at least one column")
	case change.GetValues().Len() != rows:
		return 0, invalid("there are %d keys, but %d rows of values", rows, change.GetValues().Len())
	}
	seen := map[string]bool{}
	for row := 0; rows > 1 && row < rows; row++ {
		encoded := string(keys.AppendRow(nil, key, row))
		if seen[encoded] {
			return 0, sqlerr.New(sqlerr.CardinalityViolation, "the key %s is there twice", rpk.Describe(t.table, t.table.PrimaryKey, key, row))
		}
		seen[encoded] = true
	}
	return t.out.Update(t.table.Name, key, columns, values)
}

func (t target) delete(ctx context.Context, named *api.NamedRows) (int, error) {
	if len(named.GetNames()) == 0 && len(named.GetColumns()) == 0 {
		return 0, nil
	}
	key, err := keyOf(t.Zone, t.table, named, false)
	if err != nil {
		return 0, err
	}
	if len(key) == len(t.table.PrimaryKey) {
		return t.out.Delete(t.table.Name, key)
	}
	var positions []int64
	total := 0
	flush := func() error {
		whole, err := t.version.Table(t.table.Name).Keys(positions)
		if err != nil || len(positions) == 0 {
			return err
		}
		rows, err := t.out.Delete(t.table.Name, whole)
		total, positions = total+rows, positions[:0]
		return err
	}
	for row := range named.Len() {
		prefix := keys.AppendRow(nil, key, row)
		err := t.version.Seek(t.table.Name, -1, prefix, keys.After(prefix), func(found []int64) (bool, error) {
			if positions = append(positions, found...); len(positions) < deletedAtOnce {
				return true, nil
			}
			return true, flush()
		})
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return 0, err
		}
	}
	err = flush()
	return total, err
}
