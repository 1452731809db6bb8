package foreign

import (
	"context"
	"slices"
	"time"

	"rpkdb/partition/hbase"
	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
)

// bulkRows is the number of rows from which an INSERT looks for its keys first, and then puts many rows in one call.
const bulkRows = 1000

// A Row is a change of one row. Old has no Values for an insert, and New is nil for a delete.
type Row struct {
	Old hbase.Stored
	New []types.Value
}

// A Writer makes one statement's changes. Each row changes atomically, and only if no other rpkdb has changed it since it was read.
type Writer struct {
	// Upserts is true if the caller has found the keys of its inserts free, and tries again if one is taken after all.
	Upserts bool
	journal journal
	// rivals holds when each entry was first seen that claims a unique value for a row that does not have it.
	rivals map[string]time.Time
}

// Write returns the indexes of the rows that it left alone because another writer was first. After an error, Undo must follow.
func (w *Writer) Write(ctx context.Context, t *hbase.Table, rows []Row) (lost []int, err error) {
	read := time.Now()
	p, own, err := newPlan(t, rows)
	if err == nil {
		err = p.followReferences(ctx)
	}
	if err != nil {
		return nil, err
	}
	if len(p.steps) > 1 {
		read = time.Now()
	}
	for _, s := range p.steps {
		if err := p.check(ctx, s); err != nil {
			return nil, err
		}
		if err := prepare(s.table, s.changes); err != nil {
			return nil, err
		}
		hbase.Settle(s.changes, read)
	}
	if err := w.checkFree(ctx, p.steps[0]); err != nil {
		return nil, err
	}
	inBulk := !w.Upserts && len(rows) >= bulkRows && rows[0].Old.Values == nil
	var refused map[*hbase.Change]bool
	// References go before their targets, and a row's new key comes before its old one goes, so that a crash loses nothing.
	for i, s := range slices.Backward(p.steps) {
		if p.movesKeys {
			slices.SortStableFunc(s.changes, func(a, b *hbase.Change) int { return len(b.New) - len(a.New) })
		}
		if refused, err = w.apply(ctx, p, s, inBulk); err != nil {
			return nil, err
		}
		if i > 0 && len(refused) > 0 {
			for row := range rows {
				lost = append(lost, row)
			}
			return lost, nil
		}
	}
	for i, c := range own {
		switch {
		case !refused[c]:
		case c.Old == nil && !w.Upserts:
			return nil, errDuplicate(&t.Primary, c.New)
		default:
			lost = append(lost, i)
		}
	}
	if p.movesKeys && len(refused) > 0 {
		return nil, ErrConflict(t)
	}
	return lost, nil
}

// ErrConflict is for a statement that gives up because others keep changing its rows.
func ErrConflict(t *hbase.Table) error {
	return sqlerr.New(sqlerr.SerializationFailure, "other statements were changing the same rows of %s; try again", t.Def.Name)
}

func prepare(t *hbase.Table, changes []*hbase.Change) error {
	mark := hbase.NewMark()
	for _, c := range changes {
		if err := t.Prepare(c, mark); err != nil {
			return err
		}
	}
	return nil
}

// checkFree looks for the keys of inserts, unless the one write will itself tell.
func (w *Writer) checkFree(ctx context.Context, s step) error {
	if w.Upserts || len(s.changes) == 1 && s.table.Def.Foreign.Marked {
		return nil
	}
	var keys [][]byte
	for _, c := range s.changes {
		if c.Old == nil {
			keys = append(keys, c.Key)
		}
	}
	free, err := s.table.Missing(ctx, keys)
	for _, c := range s.changes {
		if err == nil && c.Old == nil && !free[string(c.Key)] {
			return errDuplicate(&s.table.Primary, c.New)
		}
	}
	return err
}

// apply makes prepared changes, and returns those that HBase refused. Unique indexes are enforced unless p is nil.
func (w *Writer) apply(ctx context.Context, p *plan, s step, inBulk bool) (refused map[*hbase.Change]bool, err error) {
	// A piece should be written well within the lease.
	size := hbase.KeysPerCall / 2
	if inBulk {
		size = hbase.KeysPerCall * 2
	}
	t := s.table
	for changes := range slices.Chunk(s.changes, size) {
		start, err := w.addEntries(ctx, p, t, changes)
		if err != nil {
			return nil, err
		}
		made, err := w.writeRows(ctx, t, changes, inBulk)
		if err != nil {
			return nil, err
		}
		var kept, dropped []*hbase.Change
		for i, c := range changes {
			if made[i] {
				kept = append(kept, c)
				continue
			}
			if dropped = append(dropped, c); refused == nil {
				refused = map[*hbase.Change]bool{}
			}
			refused[c] = true
		}
		if err := removeEntries(ctx, t, kept, dropped); err != nil {
			return nil, err
		}
		if err := confirmEntries(ctx, p, t, kept, start); err != nil {
			return nil, err
		}
	}
	return refused, nil
}

func (w *Writer) writeRows(ctx context.Context, t *hbase.Table, changes []*hbase.Change, inBulk bool) (made []bool, err error) {
	made = make([]bool, len(changes))
	// A call that fails may have had its effect, unless it was never sent.
	note := func(done bool, err error) bool {
		return done || err != nil && sqlerr.CodeOf(err) != sqlerr.UnableToConnect
	}
	if inBulk {
		err = t.Load(ctx, changes)
		made = slices.Repeat([]bool{note(err == nil, err)}, len(changes))
	} else {
		// A call is not cut short, so that undoing it cannot overtake it.
		err = hbase.Each(ctx, len(changes), func(ctx context.Context, i int) error {
			if len(changes) > 1 {
				ctx = context.WithoutCancel(ctx)
			}
			done, err := t.Apply(ctx, changes[i])
			made[i] = note(done, err)
			return err
		})
	}
	var added int64
	for i, c := range changes {
		switch {
		case !made[i]:
			continue
		case c.Old == nil:
			added++
		case c.New == nil:
			added--
		}
		w.journal.note(t, c)
	}
	if added != 0 {
		t.Count(added)
	}
	return made, err
}
