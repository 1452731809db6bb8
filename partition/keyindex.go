package partition

import (
	"sort"

	"github.com/cespare/xxhash/v2"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/partition/column"
)

// The bounds in a manifest lead to the one block that may hold an integer key. For other keys a split has fences
// to the same end, and filters, which spare even that block if the key is not there. Either may be missing.

// maxFenceBytes keeps manifests small. A split with a longer key at the start of a block has too few fences to use.
const maxFenceBytes = 256

// NeedsFences tells whether a table's splits have fences.
func NeedsFences(def *schema.Table) bool {
	return def.Columns[def.PrimaryKey[0]].Type.Kind() != types.KindInt
}

// NeedsFilters tells whether they have filters. An index is mostly asked for a part of its key, which no filter knows.
func NeedsFilters(def *schema.Table) bool { return NeedsFences(def) && !isIndexTable(def.Name) }

// AppendFence adds the key that starts a sorted block.
func AppendFence(fences [][]byte, key []byte) [][]byte {
	if len(key) > maxFenceBytes {
		return fences
	}
	return append(fences, key)
}

func blocksFor(rows int) int { return (rows + column.BlockRows - 1) >> column.BlockShift }

func (s *Split) hasFences() bool { return len(s.Fences) == blocksFor(s.Sorted()) }

// fenced returns the sorted slots between which a key belongs.
func (s *Split) fenced(key string) (low, high int64) {
	if !s.hasFences() {
		return 0, int64(s.Sorted())
	}
	block := max(0, sort.Search(len(s.Fences), func(i int) bool { return string(s.Fences[i]) > key })-1)
	return int64(block) << column.BlockShift, min(int64(block+1)<<column.BlockShift, int64(s.Sorted()))
}

// A filter is a Bloom filter of one block's keys, stored as integers. A key sets five bits of one word, and
// about one in a hundred of the keys that are not there finds them all set.
const filterBitsPerKey = 12

// KeyHash is what a filter knows of an encoded key.
func KeyHash(key []byte) uint64 { return xxhash.Sum64(key) }

func filterPlace(hash uint64, words int) (word, bits int64) {
	for shift := 0; shift < 30; shift += 6 {
		bits |= 1 << (hash >> shift & 63)
	}
	return int64(hash >> 32 * uint64(words) >> 32), bits
}

// WriteFilter stores the filter of a block, given the KeyHash of each of its rows.
func (w *BlockWriter) WriteFilter(hashes []uint64) (column.Meta, error) {
	words := types.Vector{Ints: make([]int64, 1+len(hashes)*filterBitsPerKey/64)}
	for _, hash := range hashes {
		word, bits := filterPlace(hash, len(words.Ints))
		words.Ints[word] |= bits
	}
	return w.Write(&words, nil)
}

// mayHold tells whether a key may be among a split's sorted rows, and in its tail.
func (s *searcher) mayHold(split *Split, key string) (inSorted, inTail bool) {
	if len(split.Filters) == 0 || !split.hasFences() {
		return true, split.Unsorted > 0
	}
	hash := xxhash.Sum64String(key)
	passes := func(block int) bool {
		word, bits := filterPlace(hash, int(split.Filters[block].Rows))
		return s.intAt(split.Filters[block:], word)&bits == bits
	}
	for block := split.Sorted() >> column.BlockShift; split.Unsorted > 0 && !inTail && block < len(split.Filters); block++ {
		inTail = passes(block)
	}
	low, _ := split.fenced(key)
	return passes(int(low >> column.BlockShift)), inTail
}
