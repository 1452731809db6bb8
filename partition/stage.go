package partition

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"sync"

	"github.com/cockroachdb/pebble/v2/objstorage/objstorageprovider"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"
	"golang.org/x/sync/errgroup"

	"rpkdb/partition/column"
	"rpkdb/partition/types"
)

const (
	stagedFileBytes = 64 << 20
	roomCheckBytes  = 1 << 20
)

// A stage gives blocks their ids and writes them to sorted files for Pebble to ingest.
type stage struct {
	store *Store
	// ingests sync and ingest the full files, so that writers do not wait for the disk.
	ingests errgroup.Group

	mu        sync.Mutex
	nextBlock uint64
	file      *sstable.Writer
	path      string
	fileBytes int
	// room is how much may be written before the disk is next looked at.
	room int
}

func (st *stage) put(value []byte) (uint64, error) {
	st.mu.Lock()
	defer st.mu.Unlock()
	if st.room -= len(value); st.room < 0 {
		st.room = roomCheckBytes
		if err := st.store.CheckRoom(int64(len(value) + st.room)); err != nil {
			return 0, err
		}
	}
	if st.file == nil {
		st.path = filepath.Join(st.store.dir, scratchDir, fmt.Sprintf("blocks-%d.sst", st.nextBlock))
		f, err := vfs.Default.Create(st.path, vfs.WriteCategoryUnspecified)
		if err != nil {
			return 0, err
		}
		// Writing back as the file grows keeps its last sync short.
		f = vfs.NewSyncingFile(f, vfs.SyncingFileOptions{BytesPerSync: 4 << 20})
		options := st.store.options.MakeWriterOptions(0, st.store.db.TableFormat())
		st.file, st.fileBytes = sstable.NewWriter(objstorageprovider.NewFileWritable(f), options), 0
	}
	id := st.nextBlock
	st.nextBlock++
	key := blockKey(id)
	if err := st.file.Set(key, seal(key, value)); err != nil {
		return 0, err
	}
	if st.fileBytes += len(value); st.fileBytes >= stagedFileBytes {
		st.finishFile()
	}
	return id, nil
}

func (st *stage) finishFile() {
	file, path := st.file, st.path
	st.file = nil
	st.ingests.Go(func() error {
		if err := file.Close(); err != nil {
			return err
		}
		return st.store.db.Ingest(context.Background(), []string{path})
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

// discard stops the work in hand. Its failures no longer matter.
func (st *stage) discard() {
	if st.file != nil {
		_ = st.file.Close()
		st.file = nil
	}
	_ = st.ingests.Wait()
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
	meta, stored := w.encoder.Encode(v, dictionary)
	if stored == nil {
		return meta, nil
	}
	id, err := w.stage.put(stored)
	meta.ID, meta.Bytes = id, int64(len(stored))
	return meta, err
}
