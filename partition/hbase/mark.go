package hbase

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"slices"

	"github.com/cespare/xxhash/v2"
)

// A mark is the value of the cell that guards a row. Each write replaces it, on condition that it is the one that was read.
// It is made of 8-byte words:
//
//	tag | random                            the first mark of a row
//	tag | random | origin | ancestors...    any later one
//
// The origin is the id of the first mark, and the ancestors are the ids of the last few, the latest first. They let a writer
// learn what became of its write after others have changed the row again. Another program's mark can be any bytes.
const (
	tagBytes     = 8
	idBytes      = 8
	originAt     = 2 * tagBytes
	ancestorsAt  = originAt + idBytes
	maxAncestors = 3
)

// NewMark returns a first mark, with a new tag.
func NewMark() []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(make([]byte, 0, originAt), rand.Uint64()|1), rand.Uint64())
}

// tagOf is zeros for a row that has no mark.
func tagOf(mark []byte) []byte {
	if len(mark) < tagBytes {
		return make([]byte, tagBytes)
	}
	return mark[:tagBytes:tagBytes]
}

func idOf(mark []byte) uint64 { return xxhash.Sum64(mark) }

func originOf(mark []byte) uint64 {
	if len(mark) < ancestorsAt {
		return idOf(mark)
	}
	return binary.BigEndian.Uint64(mark[originAt:])
}

func ancestorsOf(mark []byte) []byte {
	count := min(maxAncestors, max(0, len(mark)-ancestorsAt)/idBytes)
	return mark[min(ancestorsAt, len(mark)):][:count*idBytes]
}

// markAfter returns the successor of a mark, which may be empty. Its tag is that of tagged, and its random word that of fresh.
func markAfter(mark, tagged, fresh []byte) []byte {
	next := append(append(make([]byte, 0, ancestorsAt+maxAncestors*idBytes), tagOf(tagged)...), fresh[tagBytes:originAt]...)
	if len(mark) == 0 {
		return next
	}
	next = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(next, originOf(mark)), idOf(mark))
	older := ancestorsOf(mark)
	return append(next, older[:min(len(older), (maxAncestors-1)*idBytes)]...)
}

// descends tells whether a mark names another as its origin or among its ancestors.
func descends(mark, from []byte) bool {
	return len(mark) >= ancestorsAt && originOf(mark) == idOf(from) || follows(mark, from)
}

// follows tells whether a mark has another among its ancestors.
func follows(mark, earlier []byte) bool {
	for id := range slices.Chunk(ancestorsOf(mark), idBytes) {
		if binary.BigEndian.Uint64(id) == idOf(earlier) {
			return true
		}
	}
	return false
}

// An outcome is what a row's marks say of one write.
type outcome uint8

const (
	unknown outcome = iota
	made
	overtaken
)

// outcomeOf judges the write that was to replace the mark expected by next, given some marks that the row has had.
func outcomeOf(expected, next []byte, marks [][]byte) outcome {
	switch {
	case slices.ContainsFunc(marks, func(mark []byte) bool { return bytes.Equal(mark, next) || descends(mark, next) }):
		return made
	case len(expected) > 0 && slices.ContainsFunc(marks, func(mark []byte) bool { return follows(mark, expected) }):
		return overtaken
	}
	return unknown
}
