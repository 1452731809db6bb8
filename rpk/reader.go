package rpk

// A Reader walks lists for one worker, a batch of targets at a time.
type Reader struct{ *Lists }

// NewReader returns a reader with no batch in hand.
func (l *Lists) NewReader() *Reader { return &Reader{l} }

// Clone returns a reader that resolves the same spans, for another worker.
func (r *Reader) Clone() *Reader { return &Reader{r.Lists} }

// HasStale tells whether spans may hold entries that Resolve drops.
func (l *Lists) HasStale() bool { return false }

// Spans gives each target's list as lengths[i] consecutive entries from firsts[i].
// Entries mean something only to Resolve, and only until the next call.
func (r *Reader) Spans(firsts, lengths, targets []int64) error {
	if err := r.Lengths(lengths, targets); err != nil {
		return err
	}
	return r.Firsts(firsts, targets)
}

// Resolve replaces entries by the positions of their rows, and returns how many are left. It drops the
// entries of rows that have left their list, and the same elements of companions unless that is nil.
func (r *Reader) Resolve(entries []int64, _ []int32) (int, error) {
	return len(entries), r.Lists.Resolve(entries)
}
