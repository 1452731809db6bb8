package dml

import (
	"context"
	"sync/atomic"

	"github.com/dustin/go-humanize"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/memory"
	"rpkdb/jobs/parallel"
	"rpkdb/jobs/spill"
	"rpkdb/jobs/vector"
	"rpkdb/partition"
)

// A Workspace is the memory and the temporary files in which a write keeps its rows and keys. The zero value holds all in memory.
type Workspace struct {
	Pool    *memory.Pool
	Scratch func() *partition.ScratchFile

	grant   *memory.Grant
	held    int64
	files   []*spill.File
	spilled atomic.Int64
}

// minHeldBytes may be held however small the pool is.
const minHeldBytes = 16 << 20

// most is how much the write may hold.
func (w *Workspace) most() int64 {
	if w == nil || w.Pool == nil {
		return 1 << 62
	}
	return max(minHeldBytes, w.Pool.Most())
}

// hold counts more bytes, or fewer. It does not wait, since the queries ahead may be waiting for the write's transaction.
func (w *Workspace) hold(more int64) {
	if w == nil || w.Pool == nil {
		return
	}
	const step = 256 << 10
	before := w.held / step
	if w.held += more; w.held/step == before {
		return
	} else if w.grant == nil {
		w.grant = w.Pool.Take(0)
	}
	w.grant.Settle(w.held)
}

// newFile is nil if there is nowhere to spill.
func (w *Workspace) newFile() func() *spill.File {
	if w == nil || w.Scratch == nil {
		return nil
	}
	return func() *spill.File {
		w.files = append(w.files, spill.NewFile(w.Scratch(), &w.spilled))
		return w.files[len(w.files)-1]
	}
}

// Release gives back the memory, once the write is done. Its result can still be read. It returns the bytes that have gone to disk.
func (w *Workspace) Release() (spilled int64) {
	if w.grant != nil {
		w.grant.Release()
	}
	w.grant, w.held = nil, 0
	return w.spilled.Swap(0)
}

// Clear ends the use of a result. The workspace can then serve another attempt.
func (w *Workspace) Clear() {
	w.Release()
	for _, f := range w.files {
		f.Close()
	}
	w.files = nil
}

// heldRows are rows that must stay in memory.
type heldRows struct {
	workspace *Workspace
	table     *vector.Table
}

// add is an Emit.
func (h *heldRows) add(rows int, columns []*types.Vector) error {
	if h.table == nil {
		h.table = vector.TableLike(columns)
	}
	before, w := h.table.Bytes(), h.workspace
	err := h.table.Add(rows, columns)
	if w.hold(h.table.Bytes() - before); w != nil && w.held > w.most() {
		return sqlerr.New(sqlerr.OutOfMemory, "the rows that one part of the write passes to another take more than %s; write fewer at a time, or give rpkdb more --memory",
			humanize.IBytes(uint64(w.most())))
	}
	return err
}

// columns is nil if no row has come.
func (h *heldRows) columns() []*types.Vector {
	if h.table == nil {
		return nil
	}
	return h.table.Columns
}

func (h *heldRows) free() {
	if h.table != nil {
		h.workspace.hold(-h.table.Bytes())
	}
}

// A keySet holds encoded keys: the latest in memory, and the others on disk. If the disk fails, it aborts the enclosing parallel.Contain.
type keySet struct {
	workspace *Workspace
	latest    map[string]struct{}
	bytes     int64
	earlier   spill.Keys
	probe     []*types.Vector
}

// bytesPerKey is about what a key takes in a map besides its text.
const bytesPerKey = 56

func (w *Workspace) newKeySet(ctx context.Context) *keySet {
	return &keySet{workspace: w, latest: map[string]struct{}{}, earlier: spill.Keys{Space: spill.Space{NewFile: w.newFile(), Check: ctx.Err}}}
}

func (s *keySet) has(key string) bool {
	if _, found := s.latest[key]; found || s.earlier.IsEmpty() {
		return found
	}
	var hash [1]uint64
	s.probe[0].Texts[0] = key
	vector.HashRows(hash[:], s.probe)
	found, err := s.earlier.Has(s.probe, 0, hash[0])
	if err != nil {
		parallel.Abort(err)
	}
	return found
}

// add reports whether the key is new.
func (s *keySet) add(key string) bool {
	if s.has(key) {
		return false
	}
	s.put(key)
	return true
}

// put adds a key that may be there already. It passes over "", which equals no other.
func (s *keySet) put(key string) {
	if key == "" {
		return
	}
	w, size := s.workspace, int64(len(key)+bytesPerKey)
	s.latest[key], s.bytes = struct{}{}, s.bytes+size
	// Of several sets, each gives way when it is the one that grows.
	if w.hold(size); s.earlier.NewFile == nil || w.Pool == nil || w.held < w.Pool.Most()/2 || s.bytes < w.Pool.Most()/8 {
		return
	}
	keys := vector.TableOf([]types.Kind{types.KindText})
	for key := range s.latest {
		keys.Rows, keys.Columns[0].Texts = keys.Rows+1, append(keys.Columns[0].Texts, key)
	}
	before := s.bytes + s.earlier.Bytes
	if err := s.earlier.AddRun(keys, 1, nil, w.most()/2); err != nil {
		parallel.Abort(err)
	}
	w.hold(s.earlier.Bytes - before)
	s.latest, s.bytes, s.probe = map[string]struct{}{}, 0, []*types.Vector{{Kind: types.KindText, Texts: make([]string, 1)}}
}
