package partition

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"sync"

	"github.com/cockroachdb/pebble/v2/objstorage/objstorageprovider"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"
	"golang.org/x/sync/errgroup"

	"rpkdb/internal/types"
	"rpkdb/partition/column"
)

const (
	stagedFileBytes = 32 << 20
	roomCheckBytes  = 1 << 20
)

// A sortedFile is a segment's blocks on their way into Pebble.
type sortedFile struct {
	*sstable.Writer
	fs   vfs.FS
	path string
}

func (s *Store) newSortedFile(segment uint64) (*sortedFile, error) {
	file := &sortedFile{fs: s.options.FS, path: filepath.Join(s.scratchDir(), fmt.Sprintf("segment-%d.sst", segment))}
	if err := file.fs.MkdirAll(s.scratchDir(), privateDir); err != nil {
		return nil, err
	}
	f, err := file.fs.Create(file.path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return nil, err
	}
	// Writing back as the file grows keeps its last sync short.
	f = vfs.NewSyncingFile(f, vfs.SyncingFileOptions{BytesPerSync: 4 << 20})
	file.Writer = sstable.NewWriter(objstorageprovider.NewFileWritable(f), s.options.MakeWriterOptions(0, s.db.TableFormat()))
	return file, nil
}

// add may append to value.
func (f *sortedFile) add(id uint64, value []byte) error {
	key, pieces := BlockKey(id), column.CutPieces(value)
	if pieces != nil {
		value = nil
	}
	err := f.Set(key, Seal(key, value))
	for i := 0; i < len(pieces) && err == nil; i++ {
		key := pieceKey(id, i)
		err = f.Set(key, Seal(key, slices.Clip(pieces[i])))
	}
	return err
}

// remove does nothing once the file is ingested. One that is left goes when the store is next opened.
func (f *sortedFile) remove() { _ = f.fs.Remove(f.path) }

// A stage gives blocks their ids and writes them as segments.
type stage struct {
	store *Store

	mu sync.Mutex
	// ingests sync and ingest the full files, so that writers do not wait for the disk.
	ingests   *errgroup.Group
	segments  []uint64
	nextBlock uint64
	file      *sortedFile
	fileBytes int
	// room is how much may be written before the disk is next looked at.
	room int
}

func (st *stage) startSegment() (err error) {
	s := st.store
	if err := s.checkWritable(); err != nil {
		return err
	}
	s.mu.Lock()
	// Random numbers need no agreement between nodes.
	var segment uint64
	for taken := true; taken; _, taken = s.segments[segment] {
		segment = 1 + rand.Uint64N(1<<(62-segmentShift))
	}
	s.segments[segment] = true
	s.mu.Unlock()
	st.segments, st.nextBlock, st.fileBytes = append(st.segments, segment), segment<<segmentShift, 0
	st.file, err = s.newSortedFile(segment)
	return err
}

func (st *stage) put(value []byte) (uint64, error) {
	st.mu.Lock()
	defer st.mu.Unlock()
	if st.room -= len(value); st.room < 0 {
		if err := st.store.checkRoom(int64(len(value) + roomCheckBytes)); err != nil {
			return 0, err
		}
		st.room = roomCheckBytes
	}
	if st.file == nil {
		if err := st.startSegment(); err != nil {
			return 0, err
		}
	}
	id := st.nextBlock
	st.nextBlock++
	if err := st.file.add(id, value); err != nil {
		return 0, err
	}
	if st.fileBytes += len(value); st.fileBytes >= stagedFileBytes || st.nextBlock>>segmentShift != id>>segmentShift {
		st.finishFile()
	}
	return id, nil
}

func (st *stage) finishFile() {
	file := st.file
	st.file = nil
	st.ingests.Go(func() error {
		defer file.remove()
		if err := file.Close(); err != nil {
			return err
		}
		return st.store.guard(func() error { return st.store.db.Ingest(context.Background(), []string{file.path}) })
	})
}

// flush makes every block so far durable and readable.
func (st *stage) flush() error {
	st.mu.Lock()
	defer st.mu.Unlock()
	if st.file != nil {
		st.finishFile()
	}
	return st.ingests.Wait()
}

// abandon stops the work in hand. Its failures no longer matter.
func (st *stage) abandon() {
	if st.file != nil {
		_ = st.file.Close()
		st.file.remove()
		st.file = nil
	}
	_ = st.ingests.Wait()
	st.ingests = new(errgroup.Group)
}

// close leaves the segments to the sweeper.
func (st *stage) close() {
	st.abandon()
	s := st.store
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, segment := range st.segments {
		s.segments[segment] = false
		s.wakeSweeper()
	}
	st.segments = nil
}

// A BlockWriter encodes blocks and adds them to a draft. Each worker has its own.
type BlockWriter struct {
	stage   *stage
	encoder column.Encoder
}

// Write stores 1 to column.BlockRows values as a block. Text is coded if dictionary, which may be nil, takes it.
func (w *BlockWriter) Write(v *types.Vector, dictionary *column.Dictionary) (column.Meta, error) {
	if v.Len() == 0 {
		return column.Meta{}, errors.New("a block must hold a value")
	}
	return w.store(w.encoder.Encode(v, dictionary))
}

// WriteKeys is Write for a column of a primary key.
func (w *BlockWriter) WriteKeys(v *types.Vector, dictionary *column.Dictionary) (column.Meta, error) {
	return w.store(w.encoder.EncodeKeys(v, dictionary))
}

func (w *BlockWriter) ref(meta column.Meta, target column.Translator) *column.Ref {
	return w.stage.store.cache.Refs([]column.Meta{meta}, target)[0]
}

// writeInts stores any number of integers. With a target they are its addresses.
func (w *BlockWriter) writeInts(values []int64, target column.Translator) (blocks []*column.Ref, err error) {
	for some := range slices.Chunk(values, column.BlockRows) {
		meta, err := w.Write(&types.Vector{Ints: some}, nil)
		if err != nil {
			return nil, err
		}
		blocks = append(blocks, w.ref(meta, target))
	}
	return blocks, nil
}

func (w *BlockWriter) store(meta column.Meta, stored []byte) (column.Meta, error) {
	if stored == nil {
		return meta, nil
	}
	id, err := w.stage.put(stored)
	meta.ID, meta.Bytes = id, int64(len(stored))
	return meta, err
}
