package rpk

import (
	"slices"
	"sort"

	"rpkdb/internal/types"
	"rpkdb/partition/column"
)

// firstJoined is above every stored entry. A list that writes have added to is
// given numbers from here on, so that it too is one span.
const firstJoined = 1 << 60

// A joinedList is a target's stored entries and then its added rows.
type joinedList struct {
	first, end           int64
	storedFirst, storeds int64
	addedAt              int
}

// A Reader walks lists for one worker, a batch of targets at a time.
type Reader struct {
	*Lists
	joined []joinedList
	added  []int64
	// shared is true while a clone may be reading joined and added.
	shared bool
	// clean is true if none of the lists in hand has changed.
	clean   bool
	patches []patch
	picked  []int32
}

// A patch is an added row, which takes the place of an entry once the stored ones are resolved.
type patch struct {
	at  int
	row int64
}

// NewReader returns a reader with no batch in hand.
func (l *Lists) NewReader() *Reader { return &Reader{Lists: l} }

// Clone returns a reader that resolves the same spans, for another worker.
func (r *Reader) Clone() *Reader {
	r.shared = true
	return &Reader{Lists: r.Lists, joined: r.joined, added: r.added, shared: true, clean: r.clean}
}

// HasStale tells whether spans may hold entries that Resolve drops.
func (l *Lists) HasStale() bool {
	return l.changes != nil && (l.reference.HasDeleted() || l.changes.HasRelinked())
}

// Spans gives each target's list as lengths[i] consecutive entries from firsts[i].
// Entries mean something only to Resolve, and only until the next call.
func (r *Reader) Spans(firsts, lengths, targets []int64) error {
	if err := r.storedSpans(firsts, lengths, targets); err != nil || r.changes == nil {
		return err
	}
	if r.shared {
		r.joined, r.added, r.shared = nil, nil, false
	}
	r.joined, r.added = r.joined[:0], r.added[:0]
	next := int64(firstJoined)
	// A long list is gathered once however often its target repeats, so memory is bounded by the changes.
	var long map[int64]joinedList
	r.picked = r.changes.AppendChanged(r.picked[:0], targets)
	r.clean = len(r.picked) == 0
	for _, i := range r.picked {
		target := targets[i]
		list, seen := long[target]
		if !seen {
			at := len(r.added)
			if r.added = r.changes.AppendAdded(r.added, target); len(r.added) == at {
				continue
			}
			slices.Reverse(r.added[at:])
			list = joinedList{next, next + lengths[i] + int64(len(r.added)-at), firsts[i], lengths[i], at}
			if r.joined, next = append(r.joined, list), list.end; len(r.added)-at > 64 {
				if long == nil {
					long = map[int64]joinedList{}
				}
				long[target] = list
			}
		}
		firsts[i], lengths[i] = list.first, list.end-list.first
	}
	return nil
}

// Resolve replaces entries by the positions of their rows, and returns how many are left. It drops the
// entries of rows that have left their list, and the same elements of companions unless that is nil.
func (r *Reader) Resolve(entries []int64, companions []int32) (int, error) {
	if r.changes == nil || r.clean {
		return len(entries), r.resolveStored(entries)
	}
	r.unjoin(entries)
	if err := r.resolveStored(entries); err != nil {
		return 0, err
	}
	if r.changes.HasRelinked() {
		r.picked = r.changes.AppendRelinked(r.picked[:0], entries)
		for _, i := range r.picked {
			entries[i] = notFound
		}
	}
	for _, p := range r.patches {
		entries[p.at] = p.row
	}
	if !r.HasStale() {
		return len(entries), nil
	}
	return r.dropStale(entries, companions), nil
}

// unjoin leaves only stored entries. An added row becomes a patch, and the first stored entry holds its place.
func (r *Reader) unjoin(entries []int64) {
	r.patches = r.patches[:0]
	if len(r.joined) == 0 {
		return
	}
	at := 0
	for i, entry := range entries {
		if entry < firstJoined {
			continue
		}
		if entry == r.joined[at].end {
			at++
		} else if entry < r.joined[at].first || entry > r.joined[at].end {
			at = sort.Search(len(r.joined), func(j int) bool { return r.joined[j].end > entry })
		}
		list := &r.joined[at]
		if index := entry - list.first; index < list.storeds {
			entries[i] = list.storedFirst + index
		} else {
			entries[i], r.patches = 0, append(r.patches, patch{i, r.added[list.addedAt+int(index-list.storeds)]})
		}
	}
}

func (r *Reader) dropStale(entries []int64, companions []int32) (left int) {
	// Fetching the masks of all blocks pays off only for many entries.
	var deleted []*column.Mask
	if len(entries) > 64 {
		deleted = r.reference.AllDeleted()
	}
	for i, row := range entries {
		if row == notFound || deleted != nil && deleted[row>>column.BlockShift].Has(row) || deleted == nil && r.reference.IsDeleted(row) {
			continue
		}
		if entries[left] = row; companions != nil {
			companions[left] = companions[i]
		}
		left++
	}
	return left
}

// Each calls visit with the rows in the lists of some targets, a batch at a time,
// and for each row the index of its target. The slices are valid only during the call.
func (r *Reader) Each(targets []int64, visit func(rows []int64, owners []int32) error) error {
	firsts, lengths := make([]int64, len(targets)), make([]int64, len(targets))
	if err := r.Spans(firsts, lengths, targets); err != nil {
		return err
	}
	var entries []int64
	var owners []int32
	flush := func() error {
		n, err := r.Resolve(entries, owners)
		if err == nil && n > 0 {
			err = visit(entries[:n], owners[:n])
		}
		entries, owners = entries[:0], owners[:0]
		return err
	}
	for owner, first := range firsts {
		for entry := first; entry < first+lengths[owner]; entry++ {
			if entries, owners = append(entries, entry), append(owners, int32(owner)); len(entries) == column.BlockRows {
				if err := flush(); err != nil {
					return err
				}
			}
		}
	}
	return flush()
}

// storedRows returns some of the rows of stored entries, stale ones included.
func (l *Lists) storedRows(buffer []int64, entries extent) ([]int64, error) {
	buffer = consecutive(types.Sized(buffer, int(entries.size())), entries.from)
	return buffer, l.resolveStored(buffer)
}
