package backup

import (
	"bufio"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"sync"
	"sync/atomic"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
	"rpkdb/partition/column"
)

// maxReadAhead bounds the stored blocks that have been read and not yet asked for.
const maxReadAhead = 32 << 20

// An Export is an export's folder, open for reading. Its blocks are fetched when they are first used.
type Export struct {
	// ID tells this export from any other.
	ID      string
	Dir     string
	Version *partition.Version

	files     Files
	places    []blockPlace
	byID      map[uint64]int32
	bytesRead atomic.Int64

	mu sync.Mutex
	// ahead holds the blocks that were read ahead, by their index in places.
	ahead      map[int32][]byte
	aheadBytes int
}

// A blockPlace is where a block is. The blocks of one column of one split are a run, and lie side by side.
type blockPlace struct {
	file       *string
	offset     int64
	size       int32
	startsRun  bool
	wasFetched bool
}

// OpenExport reads the catalog of an export.
func OpenExport(files Files, dir string, cacheBytes int64) (*Export, error) {
	bad := func(problem string) error {
		return sqlerr.New(sqlerr.DataCorrupted, "the catalog of the export in %s %s", dir, problem)
	}
	in := bufio.NewReader(ReadFile(files, dir+"/"+exportIndex))
	line, err := in.ReadSlice('\n')
	var format int
	switch _, unknown := fmt.Sscanf(string(line), exportLine, &format); {
	case sqlerr.CodeOf(err) == sqlerr.UndefinedFile:
		return nil, sqlerr.New(sqlerr.InvalidCatalogName, "there is no finished export in %s; rpkdb export writes one", dir)
	case err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, bufio.ErrBufferFull):
		return nil, err
	case unknown != nil:
		return nil, bad("does not start as one does")
	}
	if err := partition.CheckFormat("the export in "+dir, format); err != nil {
		return nil, err
	}
	pairs, err := newPairReader(in, bad)
	if err != nil {
		return nil, fmt.Errorf("the catalog of the export in %s: %w", dir, err)
	}
	image, err := pairs.readImage()
	if err != nil {
		return nil, err
	}
	e := &Export{ID: string(image[string(exportIDKey)]), Dir: dir, files: files, byID: map[uint64]int32{}, ahead: map[int32][]byte{}}
	opened, err := image.Open(dir, column.NewCache(cacheBytes, e.readBlock))
	if err != nil {
		return nil, err
	}
	e.Version = opened.Version
	for _, t := range e.Version.Tables() {
		e.locate(t)
	}
	return e, nil
}

// SplitFile is the path of the file that holds a split.
func (e *Export) SplitFile(t *partition.Table, s *partition.Split) string {
	return e.Dir + "/" + splitFile(t, s)
}

// BytesRead is how much has been fetched from the split files.
func (e *Export) BytesRead() int64 { return e.bytesRead.Load() }

func (e *Export) locate(t *partition.Table) {
	for _, split := range t.Splits {
		file, offset := e.SplitFile(t, split), int64(len(splitLine))
		for run := range split.BlockRuns {
			first := len(e.places)
			for _, r := range run {
				if r.ID != 0 {
					e.byID[r.ID] = int32(len(e.places))
					e.places = append(e.places, blockPlace{file: &file, offset: offset, size: int32(r.Bytes + crc32.Size), startsRun: len(e.places) == first})
					offset += r.Bytes + crc32.Size
				}
			}
		}
	}
}

func (e *Export) readBlock(id, _ uint64, use func([]byte) error) error {
	at := e.byID[id]
	sealed, err := e.fetch(at)
	if err != nil {
		return err
	}
	value, err := partition.Unseal(checksumKey(e.ID, id), sealed)
	if err != nil {
		return sqlerr.New(sqlerr.DataCorrupted, "%s is damaged, or of another export: the block at byte %d fails its checksum", *e.places[at].file, e.places[at].offset)
	}
	return use(value)
}

// fetch reads one block. If its reader seems to be scanning, it reads the rest of the run as well.
func (e *Export) fetch(at int32) ([]byte, error) {
	e.mu.Lock()
	first, end := &e.places[at], at+1
	sealed, held := e.ahead[at]
	delete(e.ahead, at)
	e.aheadBytes -= len(sealed)
	size := int(first.size)
	if !held && !first.startsRun && e.places[at-1].wasFetched {
		for ; int(end) < len(e.places) && !e.places[end].startsRun && !e.places[end].wasFetched && size < maxReadAhead/8; end++ {
			size += int(e.places[end].size)
			e.places[end].wasFetched = true
		}
	}
	first.wasFetched = true
	if e.mu.Unlock(); held {
		return sealed, nil
	}

	data, err := e.files.Read(*first.file, first.offset, size)
	if err != nil {
		return nil, err
	}
	if e.bytesRead.Add(int64(len(data))); len(data) < size {
		return nil, sqlerr.New(sqlerr.DataCorrupted, "%s is cut off", *first.file)
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.aheadBytes+size > maxReadAhead {
		clear(e.ahead)
		e.aheadBytes = 0
	}
	for next := at + 1; next < end; next++ {
		p := &e.places[next]
		e.ahead[next], e.aheadBytes = data[p.offset-first.offset:][:p.size], e.aheadBytes+int(p.size)
	}
	return data[:first.size], nil
}

// ErrReadOnly is the error for a write to an export.
var ErrReadOnly = sqlerr.New(sqlerr.ReadOnlyTransaction, "an export cannot be changed; write to the database, and export it again")
