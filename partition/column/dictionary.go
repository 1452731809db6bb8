package column

import (
	"encoding/binary"
	"hash/maphash"
	"strings"
	"sync"
	"sync/atomic"
	"unsafe"

	"rpkdb/internal/types"
)

// Past these limits a column's new blocks hold plain text.
const (
	maxDictionaryEntries = 1 << 14
	maxDictionaryBytes   = 1 << 20
	maxBlockEntries      = BlockRows / 2
)

// A Dictionary gives codes to the text of one column while blocks are written.
// It only grows, and is safe for concurrent use. Its zero value is empty.
type Dictionary struct {
	full atomic.Bool

	mu      sync.Mutex
	codes   map[string]int64
	entries []string // of codes 1 and up
	bytes   int
}

// Continue returns a dictionary that agrees with the codes of c's stored blocks.
func Continue(c *Column) (*Dictionary, error) {
	d := &Dictionary{codes: map[string]int64{}}
	if c.Dictionary == nil {
		return d, nil
	}
	entries, err := c.Entries()
	if err != nil {
		return nil, err
	}
	d.entries = entries.Texts[1:]
	for i, text := range d.entries {
		d.codes[text], d.bytes = int64(i+1), d.bytes+len(text)
	}
	return d, nil
}

// Entries returns the value of each code, starting with the NULL of code 0.
func (d *Dictionary) Entries() *types.Vector {
	d.mu.Lock()
	defer d.mu.Unlock()
	v := &types.Vector{Kind: types.KindText, Texts: append([]string{""}, d.entries...)}
	v.SetNull(0)
	return v
}

// encode fills codes, or reports that the text has too many values. It numbers
// the block's values first, so that the lock is taken once.
func (d *Dictionary) encode(codes []int64, v *types.Vector, local *localDictionary) bool {
	if d.full.Load() {
		return false
	}
	defer local.reset()
	if !local.number(codes, v) || !d.add(local) {
		d.full.Store(true)
		return false
	}
	for i, number := range codes {
		codes[i] = local.codes[number]
	}
	return true
}

func (d *Dictionary) add(local *localDictionary) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	entries, bytes := len(d.entries), d.bytes
	for _, text := range local.entries {
		if d.codes[text] == 0 {
			entries, bytes = entries+1, bytes+len(text)
		}
	}
	if entries >= maxDictionaryEntries || bytes > maxDictionaryBytes {
		return false
	}
	if d.codes == nil {
		d.codes = map[string]int64{}
	}
	d.bytes = bytes
	local.codes = append(local.codes[:0], 0)
	for _, text := range local.entries {
		if d.codes[text] == 0 {
			// The text may point into a large buffer, or one that is reused.
			text = strings.Clone(text)
			d.entries = append(d.entries, text)
			d.codes[text] = int64(len(d.entries))
		}
		local.codes = append(local.codes, d.codes[text])
	}
	return true
}

// A localDictionary numbers the distinct values of one block, from 1.
type localDictionary struct {
	slots   [4 * maxBlockEntries]uint16
	entries []string
	codes   []int64
}

func (l *localDictionary) reset() {
	clear(l.slots[:])
	clear(l.entries)
	l.entries = l.entries[:0]
}

func (l *localDictionary) number(numbers []int64, v *types.Vector) bool {
	for i, text := range v.Texts {
		if v.IsNull(i) {
			numbers[i] = 0
			continue
		}
		slot := hashText(text) % uint64(len(l.slots))
		for l.slots[slot] != 0 && l.entries[l.slots[slot]-1] != text {
			slot = (slot + 1) % uint64(len(l.slots))
		}
		if l.slots[slot] == 0 {
			if len(l.entries) == maxBlockEntries {
				return false
			}
			l.entries = append(l.entries, text)
			l.slots[slot] = uint16(len(l.entries))
		}
		numbers[i] = int64(l.slots[slot])
	}
	return true
}

var textSeed = maphash.MakeSeed()

// hashText is quick for the short values that most dictionaries hold.
func hashText(text string) uint64 {
	const odd = 0x9e3779b97f4a7c15
	b, n := unsafe.Slice(unsafe.StringData(text), len(text)), len(text)
	var head, tail uint64
	switch {
	case n > 16:
		return maphash.String(textSeed, text)
	case n >= 8:
		head, tail = binary.LittleEndian.Uint64(b), binary.LittleEndian.Uint64(b[n-8:])
	case n >= 4:
		head, tail = uint64(binary.LittleEndian.Uint32(b)), uint64(binary.LittleEndian.Uint32(b[n-4:]))
	case n > 0:
		head = uint64(b[0]) | uint64(b[n/2])<<8 | uint64(b[n-1])<<16
	}
	return ((head*odd + uint64(n)) ^ tail) * odd >> 50
}
