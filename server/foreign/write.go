package foreign

import (
	"cmp"
	"context"
	"slices"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition/hbase"
)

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
	// isUnsure is true once a change may or may not have been made.
	isUnsure bool
	// rivals holds when each entry was first seen that claims a unique value for a row that does not have it.
	rivals map[string]time.Time
}

// Write returns the indexes of the rows that it left alone because another writer was first. After an error, Undo must follow.
func (w *Writer) Write(ctx context.Context, t *hbase.Table, rows []Row) (lost []int, err error) {
	read := time.Now()
	if err := t.CheckOpen(ctx); err != nil {
		return nil, err
	}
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
	if err := p.prepare(ctx, read); err != nil {
		return nil, err
	}
	if err := w.checkFree(t, own); err != nil {
		return nil, err
	}
	start, isWhole := len(w.journal.notes), p.cascades() || p.movesKeys
	if err := w.carryOut(ctx, p, isWhole); err != nil {
		return nil, err
	}
	if err := w.checkFree(t, own); err != nil {
		return nil, err
	}
	isOvertaken := p.isOvertaken()
	// A row that another writer has changed may no longer be one to delete or move, so what was done for its sake is taken back.
	if isWhole && isOvertaken {
		if err := w.undoFrom(ctx, start, ErrConflict(t)); err != nil {
			return nil, err
		}
	}
	for i, c := range own {
		if c.IsOvertaken || isWhole && isOvertaken {
			lost = append(lost, i)
		}
	}
	return lost, w.confirmReferences(ctx, p)
}

// carryOut makes a prepared plan's changes. With isWhole it gives up once one of them has been overtaken.
func (w *Writer) carryOut(ctx context.Context, p *plan, isWhole bool) error {
	// References go before their targets, and a row's new key comes before its old one goes, so that a crash loses nothing.
	for _, s := range slices.Backward(p.steps) {
		if isWhole && p.isOvertaken() {
			break
		}
		if p.movesKeys {
			slices.SortStableFunc(s.changes, func(a, b *hbase.Change) int { return len(b.New) - len(a.New) })
		}
		if err := w.apply(ctx, p, s); err != nil {
			return err
		}
	}
	return nil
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

// checkFree fails if the key of an insert has been found taken.
func (w *Writer) checkFree(t *hbase.Table, changes []*hbase.Change) error {
	for _, c := range changes {
		if c.IsOvertaken && c.Old == nil && !w.Upserts {
			return errDuplicate(&t.Primary, c.New)
		}
	}
	return nil
}

// apply makes prepared changes, and sets IsOvertaken in those that it could not. Unique indexes are enforced unless p is nil.
func (w *Writer) apply(ctx context.Context, p *plan, s step) error {
	t := s.table
	// A piece should be written well within the lease.
	for changes := range slices.Chunk(s.changes, hbase.KeysPerCall/2) {
		start, err := w.addEntries(ctx, p, t, changes)
		if err != nil {
			return err
		}
		made, err := w.writeRows(ctx, t, changes)
		if err != nil {
			return err
		}
		var unmade []*hbase.Change
		if len(made) < len(changes) {
			unmade = slices.DeleteFunc(slices.Clone(changes), func(c *hbase.Change) bool { return !c.IsOvertaken })
		}
		if err := removeEntries(ctx, t, made, unmade); err != nil {
			return err
		}
		if err := confirmEntries(ctx, p, t, made, start); err != nil {
			return err
		}
	}
	return nil
}

// sendRows returns the changes that it knows to have been made, and the errors of all its calls.
func sendRows(ctx context.Context, t *hbase.Table, changes []*hbase.Change) (made []*hbase.Change, failures []error) {
	if t.IsExclusive() && changes[0].Old == nil {
		if err := t.Load(ctx, changes); err != nil {
			return nil, []error{err}
		}
		return slices.Clone(changes), nil
	}
	made, failures = make([]*hbase.Change, len(changes)), make([]error, len(changes))
	first := hbase.Each(ctx, len(changes), func(ctx context.Context, i int) error {
		var done bool
		if done, failures[i] = t.Apply(ctx, changes[i]); done {
			made[i] = changes[i]
		}
		changes[i].IsOvertaken = !done
		return failures[i]
	})
	return slices.DeleteFunc(made, func(c *hbase.Change) bool { return c == nil }), slices.Insert(failures, 0, first)
}

// writeRows returns the changes that it has made.
func (w *Writer) writeRows(ctx context.Context, t *hbase.Table, changes []*hbase.Change) (made []*hbase.Change, err error) {
	made, failures := sendRows(ctx, t, changes)
	failures = append(failures, t.Review(ctx, made))
	made, err = slices.DeleteFunc(made, func(c *hbase.Change) bool { return c.IsOvertaken }), cmp.Or(failures...)
	for _, failure := range failures {
		if failure != nil && sqlerr.CodeOf(failure) == sqlerr.CompletionUnknown {
			w.isUnsure, err = true, failure
		}
	}
	var added int64
	for _, c := range made {
		if w.journal.note(t, c); c.Old == nil {
			added++
		} else if c.New == nil {
			added--
		}
	}
	if added != 0 {
		t.Count(added)
	}
	return made, err
}
