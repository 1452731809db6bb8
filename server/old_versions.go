package server

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
)

// A version keeps its changes in memory for as long as it is read, though a vacuum has stored them. So the node counts
// what is kept for clients that do nothing, and past a share of the heap it ends the work of those with the oldest versions.

var errTooOld = sqlerr.New(sqlerr.SnapshotTooOld, "snapshot too old: it was left idle while other sessions wrote, and its memory was needed")

// lookAtVersions is how often they are counted.
const lookAtVersions = 100 * time.Millisecond

// A versionHolder is a transaction or a query. Its functions are called under the lock of oldVersions.
type versionHolder struct {
	// versions returns those that it holds, the oldest first, or none if it is at work.
	versions func() []*partition.Version
	end      func()
}

type oldVersions struct {
	mu      sync.Mutex
	holders map[*versionHolder]struct{}
	// look is nil while there are no holders.
	look *time.Timer
	// changes has those of each version that was counted last time.
	changes map[*partition.Version]changeSizes
}

// changeSizes has the memory of each table's changes. Versions with the same stored splits share theirs, as far as they go.
type changeSizes map[storedTable]int64

type storedTable struct {
	id     uint32
	splits **partition.Split
}

func changesOf(v *partition.Version) changeSizes {
	sizes := changeSizes{}
	for _, t := range v.ChangedTables() {
		if _, bytes := t.Backlog(); bytes > 0 {
			stored := storedTable{id: t.Schema.ID}
			if len(t.Splits) > 0 {
				stored.splits = &t.Splits[0]
			}
			sizes[stored] = bytes
		}
	}
	return sizes
}

func (c changeSizes) add(other changeSizes) {
	for table, bytes := range other {
		c[table] = max(c[table], bytes)
	}
}

// beyond is the memory that c does not share with other.
func (c changeSizes) beyond(other changeSizes) (more int64) {
	for table, bytes := range c {
		more += max(0, bytes-other[table])
	}
	return more
}

// sizesOf is the changes of some versions together. It finds only those of the versions that are not known.
func (o *oldVersions) sizesOf(known map[*partition.Version]changeSizes, versions ...*partition.Version) changeSizes {
	all := changeSizes{}
	for _, v := range versions {
		if o.changes[v] == nil {
			if o.changes[v] = known[v]; known[v] == nil {
				o.changes[v] = changesOf(v)
			}
		}
		all.add(o.changes[v])
	}
	return all
}

func (n *Node) watchHolder(h *versionHolder) {
	o := &n.oldVersions
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.holders == nil {
		return
	}
	if o.holders[h] = struct{}{}; o.look == nil {
		o.look = time.AfterFunc(lookAtVersions, n.countOldVersions)
	}
}

// forgetHolder returns once none of its functions is running.
func (n *Node) forgetHolder(h *versionHolder) {
	n.oldVersions.mu.Lock()
	defer n.oldVersions.mu.Unlock()
	delete(n.oldVersions.holders, h)
}

func (o *oldVersions) close() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.holders = nil
}

func (n *Node) countOldVersions() {
	o := &n.oldVersions
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.holders == nil || o.look == nil {
		return
	}
	type idle struct {
		*versionHolder
		held []*partition.Version
	}
	var all []idle
	for h := range o.holders {
		if held := h.versions(); len(held) > 0 {
			all = append(all, idle{h, held})
		}
	}
	slices.SortFunc(all, func(a, b idle) int { return cmp.Compare(b.held[0].Number, a.held[0].Number) })

	known := o.changes
	o.changes = map[*partition.Version]changeSizes{}
	var counted changeSizes
	if len(all) > 0 {
		counted = o.sizesOf(known, n.Current())
	}
	var kept int64
	for _, h := range all {
		own := o.sizesOf(known, h.held...)
		// One version may pass the share by itself.
		if more := own.beyond(counted); more == 0 || kept+more <= oldVersionBytes(n.options.MemoryBytes) || kept == 0 && len(h.held) == 1 {
			kept += more
			counted.add(own)
			continue
		}
		n.Log().Warn("ending idle work whose snapshot is too old", "version", h.held[0].Number)
		h.end()
		delete(o.holders, h.versionHolder)
	}
	if n.setShare(&n.shares.oldVersions, kept); len(o.holders) > 0 {
		o.look.Reset(lookAtVersions)
	} else {
		o.look, o.changes = nil, nil
	}
}

// OldVersionBytes is the memory of vacuumed changes that is kept for idle transactions, and for queries whose clients are not reading.
func (n *Node) OldVersionBytes() int64 { return n.shares.oldVersions.Load() }

// offerSnapshot lets the node end the transaction of a session that waits for its client, until reclaimSnapshot.
func (s *Session) offerSnapshot() {
	// A suspended query is a holder by itself.
	if t := s.txn; t.writes != nil && s.offered == nil && s.sending == 0 {
		s.offered = &versionHolder{func() []*partition.Version { return t.writes.Pinned() }, func() {
			t.hasLostWork = t.hasWritten() || t.writes.HasLocks()
			t.release()
			t.failed, t.isTooOld, t.savepoints, t.reads = true, true, nil, readSet{}
		}}
		s.node.watchHolder(s.offered)
	}
}

func (s *Session) reclaimSnapshot() {
	if s.offered != nil {
		s.node.forgetHolder(s.offered)
		s.offered = nil
	}
}

// offerQuery lets the node end a query whose client is not reading, until reclaim. Only the end of its connection can free its version.
func (s *Session) offerQuery(v *partition.Version, isStalled func() bool) (reclaim func()) {
	terminate := s.backend.terminate
	if terminate == nil {
		terminate = func(error) {}
	}
	h := &versionHolder{end: func() { terminate(errTooOld) }, versions: func() []*partition.Version {
		if !isStalled() {
			return nil
		}
		return []*partition.Version{v}
	}}
	s.sending++
	s.node.watchHolder(h)
	return func() {
		s.sending--
		s.node.forgetHolder(h)
	}
}
