package journal

import (
	"encoding/binary"
	"errors"
	"hash/crc32"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// The file of marks has one for the latest log, and then one for the latest manifest.
//
//	the journal's number: 8 | its synced offset: 8 | CRC-32C: 4
const (
	marksFile = "SYNCED"
	markSize  = 20
)

// A mark says that a journal was durable up to an offset.
type mark struct {
	id
	synced int64
}

func (j id) markAt() int64 {
	if j.isLog {
		return 0
	}
	return markSize
}

func (m mark) appendTo(out []byte) []byte {
	out = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(out, m.number), uint64(m.synced))
	return binary.LittleEndian.AppendUint32(out, crc32.Checksum(out[len(out)-16:], castagnoli))
}

// readMark gives the zero mark for one that is missing or torn, since marks are never synced.
func readMark(fs vfs.FS, dir string, isLog bool) mark {
	file, err := fs.Open(fs.PathJoin(dir, marksFile))
	if err != nil {
		return mark{}
	}
	defer file.Close()
	var data [markSize]byte
	m := mark{id: id{isLog: isLog}}
	n, _ := file.ReadAt(data[:], m.markAt())
	m.number, m.synced = binary.LittleEndian.Uint64(data[:]), int64(binary.LittleEndian.Uint64(data[8:]))
	if string(m.appendTo(nil)) != string(data[:n]) {
		return mark{}
	}
	return m
}

// A writer is a journal that Pebble is writing, from one goroutine at a time and in whole chunks.
type writer struct {
	vfs.File
	marks vfs.File
	mark  mark
	// written counts all bytes, and chunksEnd leaves out any padding or trailer at their end.
	written, chunksEnd int64
	buffer             [markSize]byte
}

// Write puts the exact synced offset in each chunk. Pebble's own lags by a sync or two, and leaves out every full block.
func (w *writer) Write(data []byte) (int, error) {
	at := 0
	for c := w.mark.chunkAt(data); c != nil; c = w.mark.chunkAt(data[at:]) {
		c.setSynced(w.mark.synced)
		at += len(c)
		w.chunksEnd = w.written + int64(at)
	}
	n, err := w.File.Write(data)
	w.written += int64(n)
	w.chunksEnd = min(w.chunksEnd, w.written)
	return n, err
}

func (w *writer) Sync() error     { return w.markIfSynced(w.File.Sync()) }
func (w *writer) SyncData() error { return w.markIfSynced(w.File.SyncData()) }

func (w *writer) markIfSynced(err error) error {
	if err == nil {
		w.mark.synced = w.chunksEnd
		// The data is durable whatever happens here, and the older mark stays true.
		_, _ = w.marks.WriteAt(w.mark.appendTo(w.buffer[:0]), w.mark.markAt())
	}
	return err
}

func (w *writer) Close() error { return errors.Join(w.File.Close(), w.marks.Close()) }
