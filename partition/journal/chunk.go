package journal

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"slices"
	"strconv"
	"strings"
)

// A journal is blocks of chunks, and a record is one chunk or more. No chunk crosses a block's end: zeros pad
// a block that has no room for another header. Numbers are little-endian, and the checksum covers all from the kind on.
//
//	kinds 1 to 4    checksum: 4 | length: 2 | kind: 1 | data                              a manifest
//	kinds 5 to 8    checksum: 4 | length: 2 | kind: 1 | log: 4 | data                     a new store's first log
//	kinds 9 to 12   checksum: 4 | length: 2 | kind: 1 | log: 4 | synced offset: 8 | data  any other log
//
// Each four kinds are a whole record, and the first, a middle and the last chunk of one. A log may reuse an older
// one's file, so a chunk names its log. A closed log ends in a header of kind 5 that names the log after it.
const (
	blockSize = 32 << 10

	lengthAt, kindAt, logAt, syncedAt         = 4, 6, 7, 11
	manifestHeader, firstLogHeader, logHeader = 7, 11, 19

	lastKind, trailerKind = 12, 5
)

// An id names a log or a manifest.
type id struct {
	isLog  bool
	number uint64
}

func idOf(name string) (j id, isJournal bool) {
	digits, isLog := strings.CutSuffix(name, ".log")
	digits, isManifest := strings.CutPrefix(digits, "MANIFEST-")
	number, err := strconv.ParseUint(digits, 10, 64)
	return id{isLog, number}, err == nil && isLog != isManifest
}

// A chunk includes its header.
type chunk []byte

// chunkAt returns the journal's chunk that data starts with, by its header alone, or nil.
func (j id) chunkAt(data []byte) chunk {
	if len(data) <= kindAt || data[kindAt] == 0 || data[kindAt] > lastKind {
		return nil
	}
	header := chunk(data).headerSize()
	size := header + int(binary.LittleEndian.Uint16(data[lengthAt:]))
	if size > len(data) || j.isLog == (header == manifestHeader) || j.isLog && binary.LittleEndian.Uint32(data[logAt:]) != uint32(j.number) {
		return nil
	}
	return data[:size]
}

func (j id) isTrailer(data []byte) bool {
	return j.isLog && len(data) >= firstLogHeader && data[kindAt] == trailerKind && binary.LittleEndian.Uint32(data[logAt:]) == uint32(j.number)+1
}

// isPadding takes the rest of a block. Pebble looks at no padding that is shorter than every header.
func (j id) isPadding(rest []byte, room int) bool {
	return room < manifestHeader || j.isLog && room < logHeader && !slices.ContainsFunc(rest, func(b byte) bool { return b != 0 })
}

func (c chunk) headerSize() int {
	return [...]int{manifestHeader, firstLogHeader, logHeader}[(c[kindAt]-1)/4]
}

func (c chunk) startsRecord() bool { return c[kindAt]%4 == 1 || c[kindAt]%4 == 2 }
func (c chunk) endsRecord() bool   { return c[kindAt]%4 == 1 || c[kindAt]%4 == 0 }

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// checksum is Pebble's: a CRC-32C, rotated and offset.
func (c chunk) checksum() uint32 {
	sum := crc32.Checksum(c[kindAt:], castagnoli)
	return (sum>>15 | sum<<17) + 0xa282ead8
}

func (c chunk) isIntact() bool { return binary.LittleEndian.Uint32(c) == c.checksum() }

// synced returns how much of the journal must have been durable before the chunk was written at an offset.
func (c chunk) synced(offset int64) int64 {
	switch size := c.headerSize(); {
	case size == logHeader:
		return int64(binary.LittleEndian.Uint64(c[syncedAt:]))
	case size == manifestHeader && c.startsRecord():
		return offset // each record of a manifest is synced before the next is written
	}
	return 0
}

// setSynced does nothing to a chunk that has no such field.
func (c chunk) setSynced(offset int64) {
	if c.headerSize() == logHeader {
		binary.LittleEndian.PutUint64(c[syncedAt:], uint64(offset))
		binary.LittleEndian.PutUint32(c, c.checksum())
	}
}

// A survey is what a journal's own bytes say of it.
type survey struct {
	// intact is where its unbroken run of chunks ends, and whole where the last whole record in that run does.
	intact, whole int64
	// records counts the whole records, and stranded those that start after the break.
	records, stranded int
	// synced is the most that any chunk after the break says was durable.
	synced int64
	closed bool
}

func (j id) survey(file io.Reader) (s survey, err error) {
	buffer, broken := make([]byte, blockSize), false
	for start := int64(0); ; start += blockSize {
		n, err := io.ReadFull(file, buffer)
		if errors.Is(err, io.EOF) {
			return s, nil
		} else if err != nil && !errors.Is(err, io.ErrUnexpectedEOF) {
			return s, err
		}
		for at := 0; at < n; {
			rest := buffer[at:n]
			c := j.chunkAt(rest)
			switch isIntact := c != nil && c.isIntact(); {
			case isIntact && broken:
				if s.synced = max(s.synced, c.synced(start+int64(at))); c.startsRecord() {
					s.stranded++
				}
				at += len(c)
			case isIntact:
				at += len(c)
				if s.intact = start + int64(at); c.endsRecord() {
					s.whole, s.records = s.intact, s.records+1
				}
			case !broken && j.isTrailer(rest):
				s.closed = true
				return s, nil
			case !broken && j.isPadding(rest, blockSize-at):
				at = n
			default:
				// A damaged length hides where the next chunk starts, so every offset is tried.
				broken, at = true, at+1
			}
		}
	}
}
