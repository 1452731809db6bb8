package dml

import (
	"context"
	"encoding/binary"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/partition"
	"rpkdb/queries/constraint"
	"rpkdb/queries/modify"
	"rpkdb/rpk"
	"rpkdb/server/write"
)

// An upsert is an INSERT with ON CONFLICT. It works a batch at a time, but
// decides as PostgreSQL does: row by row, each one meeting those before it.
type upsert struct {
	*modify.Insert
	at  Statement
	ctx context.Context
	// version has what the earlier parts of the statement have written.
	version *partition.Version
	out     *write.Statement
	checker *constraint.Checker
	result  *Result
	// written holds, for each arbiter, the keys of the rows that the statement has inserted or updated.
	written []*keySet
	// updated holds the positions in version of the rows that it has updated.
	updated *keySet
}

func (s Statement) newUpsert(ctx context.Context, insert *modify.Insert, out *write.Statement, checker *constraint.Checker, result *Result) *upsert {
	u := &upsert{Insert: insert, at: s, ctx: ctx, version: out.Version(), out: out, checker: checker, result: result, updated: s.Workspace.newKeySet(ctx)}
	for range insert.Conflict.Arbiters {
		u.written = append(u.written, s.Workspace.newKeySet(ctx))
	}
	return u
}

// A probe is what one arbiter makes of the proposed rows.
type probe struct {
	// keys are as keyOf gives them, and found the positions of the stored rows that have them, or -1.
	keys  []string
	found []int64
}

func (u *upsert) probe(arbiter int, proposed []*types.Vector) (probe, error) {
	key, rows := pickColumns(proposed, modify.KeyColumns(u.Table, arbiter)), proposed[0].Len()
	p := probe{keys: make([]string, rows), found: make([]int64, rows)}
	var whole []int32
	for row := range rows {
		if p.keys[row], p.found[row] = keyOf(key, row), -1; p.keys[row] != "" {
			whole = append(whole, int32(row))
		}
	}
	found := make([]int64, len(whole))
	err := u.version.Find(u.Table.Name, arbiter, takeRows(key, whole), found)
	for i, row := range whole {
		p.found[row] = found[i]
	}
	return p, err
}

func (u *upsert) add(proposed []*types.Vector) (err error) {
	if proposed, err = u.out.Complete(u.Table, proposed); err != nil {
		return err
	}
	if err := u.check(proposed); err != nil {
		return err
	}
	if len(u.Conflict.Columns) > 0 {
		return newBatch(proposed[0].Len(), proposed, nil).inPieces(u.insertOrUpdate)
	}
	probes := make([]probe, len(u.Conflict.Arbiters))
	for i, arbiter := range u.Conflict.Arbiters {
		if probes[i], err = u.probe(arbiter, proposed); err != nil {
			return err
		}
	}
	var fresh []int32
	for row := range proposed[0].Len() {
		taken := false
		for i, p := range probes {
			taken = taken || p.found[row] >= 0 || u.written[i].has(p.keys[row])
		}
		if taken {
			continue
		}
		fresh = append(fresh, int32(row))
		for i, p := range probes {
			u.written[i].put(p.keys[row])
		}
	}
	if len(fresh) == 0 {
		return nil
	}
	return u.at.insertRows(u.ctx, u.out, u.Insert, takeRows(proposed, fresh), u.result)
}

// check holds every proposed row to NOT NULL and CHECK, even one that will not be inserted.
func (u *upsert) check(proposed []*types.Vector) error {
	all := make([]int, len(proposed))
	for c := range all {
		all[c] = c
	}
	rows := constraint.RowsOf(proposed, proposed[0].Len())
	rows.Context = u.ctx
	_, err := u.checker.Check(rows, all)
	return err
}

// updates are what DO UPDATE would make of the stored rows that a batch meets.
type updates struct {
	// of holds, for each proposed row, its index among these rows, or -1.
	of []int32
	// key is each row's old primary key, and rows its new values.
	key, rows []*types.Vector
}

func (u *upsert) prepareUpdates(piece *batch, p probe) (updates, error) {
	proposed := piece.sources[0]
	ups := updates{of: slices.Repeat([]int32{-1}, len(p.found))}
	var met []int32
	var positions []int64
	for row, position := range p.found {
		if position >= 0 {
			met, positions = append(met, int32(row)), append(positions, position)
		}
	}
	if len(met) == 0 {
		return ups, nil
	}
	generator, err := u.out.Generator(u.Table)
	if err != nil {
		return ups, err
	}
	stored, err := u.readStored(piece, positions, generator.Inputs())
	if err != nil {
		return ups, err
	}
	pairs := newBatch(len(met), stored, takeRows(proposed, met))
	if err := u.checkUnwritten(pickColumns(stored, u.Table.PrimaryKey)); err != nil {
		return ups, err
	}
	if u.Conflict.Where.Query != nil || slices.ContainsFunc(u.Conflict.Where.Inputs, (*expr.Expr).HasEffect) {
		piece.accept()
	}
	passed, _, err := u.at.partition(u.ctx, u.Conflict.Where, pairs, pairs.allRows())
	if err != nil || len(passed) == 0 {
		return ups, err
	}
	for i, pair := range passed {
		ups.of[met[pair]] = int32(i)
	}
	pairs = pairs.take(passed)
	pairs.trial = piece.trial
	values, err := u.at.project(u.ctx, u.Conflict.Values, pairs)
	if err != nil {
		return ups, err
	}
	ups.key, ups.rows = pickColumns(pairs.sources[0], u.Table.PrimaryKey), slices.Clone(pairs.sources[0])
	for i := range values {
		ups.rows[u.Conflict.Columns[i]] = values[i]
	}
	rows := constraint.RowsOf(ups.rows, len(passed))
	rows.Context = u.ctx
	_, err = generator.Generate(rows, u.Conflict.Columns, func(c int, values *types.Vector) { ups.rows[c] = values })
	return ups, err
}

// checkUnwritten fails if an earlier part of the statement has inserted or updated a row with one of some primary keys.
func (u *upsert) checkUnwritten(key []*types.Vector) error {
	if u.at.written == nil {
		return nil
	}
	before := make([]int64, key[0].Len())
	if err := u.at.Version.Find(u.Table.Name, -1, key, before); err != nil {
		return err
	}
	for row, position := range before {
		if position < 0 || u.at.written.of(u.Table).has(keyOf(key, row)) {
			return errAffectedTwice("ON CONFLICT DO UPDATE", u.Table, key, row)
		}
	}
	return nil
}

// readStored leaves nil the columns that neither the statement nor the inputs of generated columns include.
func (u *upsert) readStored(piece *batch, positions []int64, inputs []int) (stored []*types.Vector, err error) {
	needed := slices.Concat(u.Table.PrimaryKey, modify.KeyColumns(u.Table, u.Conflict.Arbiters[0]), inputs)
	for _, reader := range slices.Concat(u.Conflict.Where.Inputs, u.Conflict.Values.Inputs, u.Returning.Inputs) {
		reader.Walk(func(e *expr.Expr) {
			if e.Op == expr.OpColumn && e.Source == 0 {
				needed = append(needed, e.Column)
			}
		})
	}
	stored = make([]*types.Vector, len(u.Table.Columns))
	for _, c := range needed {
		if stored[c] == nil {
			stored[c] = &types.Vector{}
			kept, err := u.version.Table(u.Table.Name).Columns[c].GatherWithin(stored[c], positions, piece.left())
			if err == nil {
				err = piece.weigh(kept)
			}
			if err == nil {
				err = piece.weighValues(stored[c])
			}
			if err != nil {
				return nil, err
			}
		}
	}
	return stored, nil
}

func (u *upsert) insertOrUpdate(piece *batch) error {
	proposed := piece.sources[0]
	p, err := u.probe(u.Conflict.Arbiters[0], proposed)
	if err != nil {
		return err
	}
	ups, err := u.prepareUpdates(piece, p)
	if err != nil {
		return err
	}
	arbiter, written := modify.KeyColumns(u.Table, u.Conflict.Arbiters[0]), u.written[0]
	// order holds each written row's index in fresh, or the complement of its index in changed.
	var fresh, changed, order []int32
	for row, key := range p.keys {
		switch position, update := p.found[row], ups.of[row]; {
		case written.has(key):
			return sqlerr.New(sqlerr.CardinalityViolation, "ON CONFLICT DO UPDATE cannot affect a row a second time: two rows have %s",
				rpk.Describe(u.Table, arbiter, pickColumns(proposed, arbiter), row))
		case position < 0, u.updated.has(positionKey(position)): // whose update gave it another key
			fresh, order = append(fresh, int32(row)), append(order, int32(len(fresh)))
		case update >= 0:
			changed, order = append(changed, update), append(order, ^int32(len(changed)))
			key = keyOf(pickColumns(ups.rows, arbiter), int(update))
			u.updated.put(positionKey(position))
		default:
			continue
		}
		written.put(key)
	}
	return u.write(takeRows(proposed, fresh), takeRows(ups.key, changed), takeRows(ups.rows, changed), order)
}

func (u *upsert) write(fresh, oldKey, changed []*types.Vector, order []int32) error {
	results := &heldRows{workspace: u.at.Workspace}
	updated := len(order) - fresh[0].Len()
	if updated > 0 {
		for row := 0; row < updated && u.at.written != nil; row++ {
			u.at.written.of(u.Table).put(keyOf(oldKey, row))
		}
		if _, err := u.out.Update(u.Table.Name, oldKey, u.Conflict.Columns, pickColumns(changed, u.Conflict.Columns)); err != nil {
			return err
		}
		if err := u.at.returning(u.ctx, results.add, u.Returning, newBatch(updated, changed, nil)); err != nil {
			return err
		}
	}
	if inserted := fresh[0].Len(); inserted > 0 {
		if err := u.out.Insert(u.Table.Name, fresh); err != nil {
			return err
		}
		if err := u.at.returning(u.ctx, results.add, u.Returning, newBatch(inserted, fresh, nil)); err != nil {
			return err
		}
	}
	// RETURNING keeps the order of the proposed rows.
	for i, at := range order {
		if order[i] = at + int32(updated); at < 0 {
			order[i] = ^at
		}
	}
	u.result.Rows += len(order)
	return u.at.returnInOrder(results, order)
}

func positionKey(position int64) string {
	return string(binary.AppendUvarint(make([]byte, 0, binary.MaxVarintLen64), uint64(position)))
}
