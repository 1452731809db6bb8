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

// maxNotedInserts bounds the memory of a long INSERT. Its later rows are found by their marks.
const maxNotedInserts = 1 << 20

// An undoLog holds the changes that a statement has made.
type undoLog struct {
	notes []note
	// marks are those of the inserts into table that have no note.
	table *hbase.Table
	marks map[string]bool
}

type note struct {
	table     *hbase.Table
	key, mark []byte
	old       []types.Value
	// unmapped is nil unless the change removed or replaced the row's unmapped cells.
	unmapped *hbase.Cells
}

func (j *undoLog) note(t *hbase.Table, c *hbase.Change) {
	if c.Old != nil || len(j.notes) < maxNotedInserts {
		n := note{table: t, key: c.Key, mark: c.Next, old: c.Old}
		if c.Old != nil && (c.New == nil || c.Carried != nil) {
			n.unmapped = new(c.Unmapped)
		}
		j.notes = append(j.notes, n)
		return
	}
	if j.marks == nil {
		j.table, j.marks = t, map[string]bool{}
	}
	j.marks[string(c.Next)] = true
}

// Undo implements Writer.
func (w *hbaseWriter) Undo(ctx context.Context, cause error) error {
	// A change whose call got no answer could still overtake the undoing. The rows are left as a crash would leave them.
	if cause == nil || w.isInDoubt {
		return cause
	}
	return cmp.Or(w.undoFrom(ctx, 0, cause), cause)
}

// undoFrom takes back the changes from the index first on.
func (w *hbaseWriter) undoFrom(ctx context.Context, first int, cause error) error {
	later := w.undoLog
	later.notes, w.undoLog = later.notes[first:], undoLog{notes: later.notes[:first:first]}
	if err := later.undo(context.WithoutCancel(ctx)); err != nil {
		return sqlerr.New(sqlerr.CompletionUnknown, "%v; some of the statement's rows may stay changed, since undoing them failed: %v", cause, err)
	}
	return nil
}

func (j *undoLog) undo(ctx context.Context) (failure error) {
	revert := func(t *hbase.Table, changes []*hbase.Change) error {
		s := step{t, changes}
		err := s.prepare(ctx, time.Now())
		if err == nil {
			err = new(hbaseWriter).apply(ctx, nil, s)
		}
		if s.isOvertaken() {
			failure = errOvertaken
		}
		return err
	}
	if j.table != nil {
		err := eachPage(ctx, j.table, func(rows *hbase.Rows) error {
			var changes []*hbase.Change
			for i, v := range rows.Versions {
				if j.marks[string(v.Mark)] {
					changes = append(changes, &hbase.Change{Version: v, Old: rows.Row(i)})
				}
			}
			return revert(j.table, changes)
		})
		if err != nil {
			return err
		}
	}
	slices.Reverse(j.notes)
	for rest := j.notes; len(rest) > 0; {
		var keys [][]byte
		t := rest[0].table
		for len(keys) < min(len(rest), 8*hbase.KeysPerCall) && rest[len(keys)].table == t {
			keys = append(keys, rest[len(keys)].key)
		}
		rows, err := t.Fetch(ctx, keys)
		if err != nil {
			return err
		}
		var changes []*hbase.Change
		for _, n := range rest[:len(keys)] {
			switch row, exists := rows[string(n.key)]; {
			case exists == (n.mark != nil) && string(row.Mark) == string(n.mark):
				row.Key = n.key
				changes = append(changes, &hbase.Change{Version: row.Version, Old: row.Values, New: n.old, Carried: n.unmapped})
			case !slices.EqualFunc(row.Values, n.old, types.Value.Same):
				failure = errOvertaken
			}
		}
		if err := revert(t, changes); err != nil {
			return err
		}
		rest = rest[len(keys):]
	}
	return failure
}

var errOvertaken = sqlerr.New(sqlerr.SerializationFailure, "another statement has changed them since")
