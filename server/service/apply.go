package service

import (
	"cmp"
	"context"
	"fmt"
	"slices"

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
			return counts, txn.Write(ctx, func(out *write.Statement) error {
				for i, change := range request.Changes {
					rows, err := apply(ctx, txn, out, change)
					if counts[i] = int64(rows); err != nil {
						return fmt.Errorf("change %d: %w", i+1, err)
					}
				}
				return nil
			})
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

func apply(ctx context.Context, txn *write.Txn, out *write.Statement, change *api.Change) (rows int, err error) {
	t := target{Session: constraint.Writer(ctx), version: out.Version(), out: out}
	if t.table, err = txn.WritableTable(ctx, change.Table); err != nil || ctx.Err() != nil {
		return 0, cmp.Or(err, ctx.Err())
	}
	switch kind := change.Kind.(type) {
	case *api.Change_Insert_:
		rows, err = t.insert(kind.Insert.GetRows())
	case *api.Change_Update_:
		rows, err = t.update(kind.Update)
	case *api.Change_Upsert_:
		rows, err = t.upsert(kind.Upsert.GetRows())
	case *api.Change_Delete_:
		rows, err = t.delete(ctx, kind.Delete.GetKeys())
	default:
		err = invalid("it is none of insert, update, upsert and delete")
	}
	if err != nil {
		return 0, err
	}
	return rows, out.Step()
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
	return named.Len(), t.add(columns, values)
}

func (t target) add(columns []int, values []*types.Vector) (err error) {
	all := make([]*types.Vector, len(t.table.Visible()))
	for i, c := range columns {
		all[c] = values[i]
	}
	for c := range all {
		if all[c] == nil {
			if all[c], err = dml.Defaults(t.table, c, values[0].Len(), t.Session); err != nil {
				return err
			}
		}
	}
	return t.out.Insert(t.table.Name, all)
}

func (t target) upsert(named *api.NamedRows) (int, error) {
	columns, values, err := t.written(named)
	if err != nil || named.Len() == 0 {
		return 0, err
	}
	namedKey, others, otherValues := new(api.NamedRows), []int(nil), []*types.Vector(nil)
	for i, c := range columns {
		if slices.Contains(t.table.PrimaryKey, c) {
			namedKey.Names, namedKey.Columns = append(namedKey.Names, named.Names[i]), append(namedKey.Columns, named.Columns[i])
		} else {
			others, otherValues = append(others, c), append(otherValues, values[i])
		}
	}
	key, err := keyOf(t.Zone, t.table, namedKey, true)
	if err != nil {
		return 0, err
	}
	found := make([]int64, named.Len())
	if err := cmp.Or(t.checkDistinct(key), t.version.Find(t.table.Name, partition.PrimaryKey, key, found)); err != nil {
		return 0, err
	}
	var fresh []int32
	for row, position := range found {
		if position == partition.NotFound {
			fresh = append(fresh, int32(row))
		}
	}
	if len(fresh) < len(found) && len(others) > 0 {
		_, err = t.out.Update(t.table.Name, key, others, otherValues)
	}
	if len(fresh) > 0 && err == nil {
		err = t.add(columns, partition.KeepRows(values, fresh))
	}
	return len(found), err
}

func (t target) checkDistinct(key []*types.Vector) error {
	seen, rows := map[string]bool{}, key[0].Len()
	for row := 0; rows > 1 && row < rows; row++ {
		encoded := string(keys.AppendRow(nil, key, row))
		if seen[encoded] {
			return sqlerr.New(sqlerr.CardinalityViolation, "the key %s is there twice", rpk.Describe(t.table, t.table.PrimaryKey, key, row))
		}
		seen[encoded] = true
	}
	return nil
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
	if err := t.checkDistinct(key); err != nil {
		return 0, err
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
