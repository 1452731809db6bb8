package foreign

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"rpkdb/partition/hbase"
)

// An entry that does not match its row is either stale, or part of a write in progress. It counts as stale once it has been
// seen that way for staleAge. So a writer whose rows follow its entries by more than the lease writes the entries again.
const staleAge = hbase.Lease + hbase.Lease/4

// entriesOf returns the entries of the changes' new rows or, with before, of their old ones.
func entriesOf(path *hbase.Path, changes []*hbase.Change, before bool) (entries []hbase.Entry) {
	for _, c := range changes {
		row, mark := c.New, c.Next
		if before {
			row, mark = c.Old, c.Mark
		}
		if e, ok := path.EntryOf(row, c.Key, mark); ok && c.Retags() {
			entries = append(entries, e)
		}
	}
	return entries
}

func eachLookup(ctx context.Context, t *hbase.Table, work func(context.Context, *hbase.Path) error) error {
	return hbase.Each(ctx, len(t.Lookups), func(ctx context.Context, i int) error { return work(ctx, t.Lookups[i]) })
}

// removeEntries removes the old entries of the changes that were made, and the new entries of those that were not.
func removeEntries(ctx context.Context, t *hbase.Table, made, unmade []*hbase.Change) error {
	if len(t.Lookups) == 0 {
		return nil
	}
	return eachLookup(context.WithoutCancel(ctx), t, func(ctx context.Context, path *hbase.Path) error {
		return path.Remove(ctx, append(entriesOf(path, made, true), entriesOf(path, unmade, false)...))
	})
}

var errRival = errors.New("another statement may be about to take a unique value")

// addEntries writes the entries of changes, and returns when it began. Each writer of a unique value writes its entry and then looks for
// others, so of two at least one sees the other. That one withdraws, and tries again under a new tag.
func (w *hbaseWriter) addEntries(ctx context.Context, p *plan, t *hbase.Table, changes []*hbase.Change) (start time.Time, err error) {
	for pause := time.Millisecond; len(t.Lookups) > 0; pause = min(2*pause, 100*time.Millisecond) {
		start = time.Now()
		err = eachLookup(ctx, t, func(ctx context.Context, path *hbase.Path) error {
			return path.Add(ctx, entriesOf(path, changes, false))
		})
		for _, path := range t.Lookups {
			if err == nil && path.Unique && p != nil {
				err = w.claim(ctx, p, path, changes)
			}
		}
		if err == nil {
			break
		}
		if failure := removeEntries(ctx, t, nil, changes); failure != nil || !errors.Is(err, errRival) {
			return start, firstOf(err, failure)
		}
		if err = hbase.Pause(ctx, rand.N(pause)); err == nil {
			err = prepare(t, changes)
		}
		if err != nil {
			break
		}
	}
	return start, err
}

func firstOf(err, failure error) error {
	if errors.Is(err, errRival) {
		return failure
	}
	return err
}

// rivalsOf fails if a row outside the plan has the value of one of rows in a unique index. It returns the other entries for those values.
func rivalsOf(ctx context.Context, p *plan, planned *hbase.Table, path *hbase.Path, prefixes [][]byte) ([]hbase.Entry, error) {
	entries, err := path.Under(ctx, prefixes)
	if err != nil {
		return nil, err
	}
	live, rivals, err := path.Resolve(ctx, slices.DeleteFunc(entries, func(e hbase.Entry) bool { return p.byRow[rowID{planned, string(e.Row)}] != nil }))
	for _, row := range live {
		return nil, errDuplicate(path, row.Values)
	}
	return rivals, err
}

func (w *hbaseWriter) claim(ctx context.Context, p *plan, path *hbase.Path, changes []*hbase.Change) error {
	var prefixes [][]byte
	for _, c := range changes {
		if c.New != nil && c.Moves(path) && !path.HasNull(c.New) {
			prefix, _ := path.Prefix(c.New)
			prefixes = append(prefixes, prefix)
		}
	}
	asked := time.Now()
	rivals, err := rivalsOf(ctx, p, path.Of, path, prefixes)
	if err != nil || len(rivals) == 0 {
		return err
	}
	if w.rivals == nil {
		w.rivals = map[string]time.Time{}
	}
	for _, e := range rivals {
		if _, seen := w.rivals[string(e.Key)]; !seen {
			w.rivals[string(e.Key)] = time.Now()
		}
		if asked.Sub(w.rivals[string(e.Key)]) < staleAge {
			err = errRival
		}
	}
	if err != nil {
		return err
	}
	return path.Remove(ctx, rivals)
}

// confirmEntries follows the writing of rows. It writes their entries again if that was slow, and those of any index that has been added meanwhile.
func confirmEntries(ctx context.Context, p *plan, t *hbase.Table, changes []*hbase.Change, start time.Time) error {
	wasSlow := len(t.Lookups) > 0 && time.Since(start) > hbase.Lease
	m, err := t.Catalog.Current(ctx)
	latest := m.Tables[t.Def.Name]
	if err != nil || latest == t && !wasSlow || latest == nil || latest.Name() != t.Name() {
		return err
	}
	paths := slices.DeleteFunc(slices.Clone(latest.Lookups), func(path *hbase.Path) bool {
		return !wasSlow && slices.ContainsFunc(t.Lookups, func(known *hbase.Path) bool { return known.Table == path.Table })
	})
	var keys [][]byte
	for _, c := range changes {
		if c.New != nil && len(paths) > 0 {
			keys = append(keys, c.Key)
		}
	}
	rows, err := latest.Fetch(ctx, keys)
	for i := 0; err == nil && i < len(paths); i++ {
		var entries []hbase.Entry
		var prefixes [][]byte
		for _, row := range rows {
			if e, ok := paths[i].EntryOf(row.Values, row.Key, row.Mark); ok {
				if entries = append(entries, e); paths[i].Unique && !paths[i].HasNull(row.Values) {
					prefixes = append(prefixes, e.Prefix())
				}
			}
		}
		if err = paths[i].Add(ctx, entries); err == nil && p != nil {
			_, err = rivalsOf(ctx, p, t, paths[i], prefixes)
		}
	}
	return err
}
