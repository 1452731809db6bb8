package foreign

import (
	"cmp"
	"context"
	"slices"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/partition/hbase"
)

// An hbaseWriter is the Writer of an HBase table. It follows foreign keys into other tables of the same server.
type hbaseWriter struct {
	table   *hbase.Table
	upserts bool
	undoLog undoLog
	// isInDoubt is true once a change may or may not have been made.
	isInDoubt bool
	// rivals holds the time at which each entry was first seen that claims a unique value which its row does not have.
	rivals map[string]time.Time
}

// Write implements Writer.
func (w *hbaseWriter) Write(ctx context.Context, rows []Row) (lost []int, err error) {
	t, read := w.table, time.Now()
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
	start, isWhole := len(w.undoLog.notes), p.cascades() || p.movesKeys
	if err := w.carryOut(ctx, p, isWhole); err != nil {
		return nil, err
	}
	if err := w.checkFree(t, own); err != nil {
		return nil, err
	}
	isOvertaken := p.isOvertaken()
	// A row that another writer has changed may no longer qualify for the delete or the move, so its cascades are undone.
	if isWhole && isOvertaken {
		if err := w.undoFrom(ctx, start, ErrConflict(t.Def)); err != nil {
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
func (w *hbaseWriter) carryOut(ctx context.Context, p *plan, isWhole bool) error {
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
func ErrConflict(def *schema.Table) error {
	return sqlerr.New(sqlerr.SerializationFailure, "other statements were changing the same rows of %s; try again", def.Name)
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
func (w *hbaseWriter) checkFree(t *hbase.Table, changes []*hbase.Change) error {
	for _, c := range changes {
		if c.IsOvertaken && c.Old == nil && !w.upserts {
			return errDuplicate(&t.Primary, c.New)
		}
	}
	return nil
}

// apply makes prepared changes, and sets IsOvertaken in those that it could not. Unique indexes are enforced unless p is nil.
func (w *hbaseWriter) apply(ctx context.Context, p *plan, s step) error {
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
	send := func(from, to int) error {
		return hbase.Each(ctx, to-from, func(ctx context.Context, i int) error {
			var done bool
			i += from
			if done, failures[i] = t.Apply(ctx, changes[i]); done {
				made[i] = changes[i]
			}
			changes[i].IsOvertaken = !done
			return failures[i]
		})
	}
	// Calls go side by side, so deletes must wait for the rows before them, which may be the same rows under new keys.
	deletes := max(0, slices.IndexFunc(changes, func(c *hbase.Change) bool { return c.New == nil }))
	first := send(0, deletes)
	if first == nil {
		first = send(deletes, len(changes))
	}
	return slices.DeleteFunc(made, func(c *hbase.Change) bool { return c == nil }), slices.Insert(failures, 0, first)
}

// writeRows returns the changes that it has made.
func (w *hbaseWriter) writeRows(ctx context.Context, t *hbase.Table, changes []*hbase.Change) (made []*hbase.Change, err error) {
	made, failures := sendRows(ctx, t, changes)
	failures = append(failures, t.Review(ctx, made))
	made, err = slices.DeleteFunc(made, func(c *hbase.Change) bool { return c.IsOvertaken }), cmp.Or(failures...)
	for _, failure := range failures {
		if failure != nil && sqlerr.CodeOf(failure) == sqlerr.CompletionUnknown {
			w.isInDoubt, err = true, failure
		}
	}
	var added int64
	for _, c := range made {
		if w.undoLog.note(t, c); c.Old == nil {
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
