package write

import (
	"context"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/keys"
)

// bytesPerRow is about what a written row holds in memory besides its record.
const bytesPerRow = 256

// A Statement is writes that happen together or not at all. Each call takes effect at once.
// What may be mended by a later call waits for the end: foreign and unique keys, and referential actions.
type Statement struct {
	ctx context.Context
	db  *DB
	txn *Txn // nil in a replay, whose rows have passed their checks and whose actions have run
	*state

	moves []move
	// changesKeys is true once there has been a move.
	changesKeys bool
	removals    []removal
	// noAction are the removals under NO ACTION, which no row may be left referring to.
	noAction []removal
	unlinked []unlinked
	suspects []suspects
	unique   []uniqueKeys
	// place words the origin of a row that came from a file.
	place func(origin int64) string

	isAlone   bool
	inserted  int
	appending *appending
	// spillsAt is the memory at which to try again, if the writes could not be stored.
	spillsAt int64
}

// Write runs one statement. If it fails, the transaction is as it was.
func (t *Txn) Write(ctx context.Context, work func(*Statement) error) error {
	return t.atomically(func() error {
		s := &Statement{ctx: ctx, db: t.db, txn: t, state: &t.state}
		defer s.stopAppending()
		if err := work(s); err != nil {
			return err
		}
		return s.Flush()
	})
}

// Alone says that the statement only inserts into one table, or only deletes from one, and does not look at its Version.
// It can then do so in bulk.
func (s *Statement) Alone() { s.isAlone = true }

// Version returns the result of the calls so far. Rows whose primary key, or a key that others refer to, has changed are missing from it until Flush.
// Its positions are valid only until the next call.
func (s *Statement) Version() *partition.Version { return s.version }

func (s *Statement) table(name string) (*partition.Table, error) {
	t := s.version.Table(name)
	if t == nil {
		return nil, sqlerr.New(sqlerr.UndefinedTable, "table %q does not exist", name)
	}
	return t, s.ctx.Err()
}

// Insert adds rows, given as a vector for each visible column, of its type. It replaces those of the generated ones.
func (s *Statement) Insert(table string, columns []*types.Vector) error {
	return s.insertFrom(table, columns, nil)
}

func (s *Statement) insertFrom(table string, columns []*types.Vector, origins []int64) error {
	t, err := s.table(table)
	if err != nil || columns[0].Len() == 0 {
		return err
	}
	if columns, err = s.Complete(t.Schema, columns); err != nil {
		return err
	}
	if t.Schema.HasHiddenKey() {
		numbers := &types.Vector{Ints: make([]int64, columns[0].Len())}
		s.db.numberRows(numbers.Ints, t)
		columns = append(slices.Clip(columns), numbers)
	}
	return s.add(newRows{def: t.Schema, columns: columns, origins: origins})
}

// Update sets some columns of the rows with the given primary keys, and counts them.
// It passes over a key that no row has, or that came before.
func (s *Statement) Update(table string, key []*types.Vector, columns []int, values []*types.Vector) (int, error) {
	rows, taken, err := s.find(table, key)
	if err != nil || len(taken) == 0 {
		return 0, err
	}
	if err := s.assign(rows, change{columns: columns, values: partition.KeepRows(values, taken)}); err != nil {
		return 0, err
	}
	return len(taken), s.spillIfLarge()
}

// Delete removes the rows with the given primary keys, and counts them.
func (s *Statement) Delete(table string, key []*types.Vector) (int, error) {
	rows, taken, err := s.find(table, key)
	if err != nil || len(taken) == 0 {
		return 0, err
	}
	if err = s.delete(rows); err == nil {
		err = s.actEarly(table)
	}
	if err != nil {
		return 0, err
	}
	return len(taken), s.spillIfLarge()
}

// oldRows are distinct live rows of one table.
type oldRows struct {
	def       *schema.Table
	positions []int64
	keys      []string
}

func (r oldRows) take(rows []int32) oldRows {
	return oldRows{r.def, take(r.positions, rows), take(r.keys, rows)}
}

// take returns some elements, given in ascending order.
func take[T any](all []T, indexes []int32) []T {
	if all == nil || len(all) == len(indexes) {
		return all
	}
	some := make([]T, len(indexes))
	for i, index := range indexes {
		some[i] = all[index]
	}
	return some
}

func pick(vectors []*types.Vector, columns []int) []*types.Vector {
	picked := make([]*types.Vector, len(columns))
	for i, c := range columns {
		picked[i] = vectors[c]
	}
	return picked
}

// find returns the rows that some keys name, and which of the keys those are.
func (s *Statement) find(table string, key []*types.Vector) (rows oldRows, taken []int32, err error) {
	t, err := s.table(table)
	if err != nil {
		return rows, nil, err
	}
	rows = oldRows{t.Schema, make([]int64, key[0].Len()), keys.Encode(key)}
	if err := t.Find(rows.keys, rows.positions); err != nil {
		return rows, nil, err
	}
	repeats := repeatsOf(rows.keys)
	for i, position := range rows.positions {
		if position != partition.NotFound && !repeats[i] {
			taken = append(taken, int32(i))
		}
	}
	return rows.take(taken), taken, nil
}

// repeatsOf returns the indexes of the keys that equal an earlier one.
func repeatsOf(all []string) map[int]bool {
	ascends := true
	for i := 1; i < len(all) && ascends; i++ {
		ascends = all[i-1] < all[i]
	}
	if ascends {
		return nil
	}
	repeats, seen := map[int]bool{}, make(map[string]struct{}, len(all))
	for i, key := range all {
		if seen[key] = struct{}{}; len(seen)+len(repeats) <= i {
			repeats[i] = true
		}
	}
	return repeats
}

// at returns the live rows at some positions, with their keys.
func (s *Statement) at(table string, positions []int64) (oldRows, error) {
	t := s.version.Table(table)
	key, err := t.Keys(positions)
	if err != nil {
		return oldRows{}, err
	}
	return oldRows{t.Schema, slices.Clone(positions), keys.Encode(key)}, nil
}

// wrote makes v the statement's version, and records the write that made it for conflict checks and replays.
func (s *Statement) wrote(v *partition.Version, def *schema.Table, keys []string) {
	if s.version = v; s.txn != nil {
		record := v.Table(def.Name).LastRecord()
		s.ops = append(s.ops, op{def.Name, record.Change, keys})
		s.bytes += int64(len(record.Change) + len(keys)*bytesPerRow*(1+len(def.Indexes)))
	}
}

// fault adds to an error the file and line of its row, if the row came from a file.
func (s *Statement) fault(origins []int64, row int, err error) error {
	if origins == nil {
		return err
	}
	return sqlerr.New(sqlerr.CodeOf(err), "%s: %v", s.place(origins[row]), err)
}
