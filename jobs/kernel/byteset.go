package kernel

// A ByteSet is a set of byte values. The zero value is empty.
//
// It is two 16-byte shuffle tables, so that a vector of bytes is tested with
// three shuffles. A value's bits say where it is kept:
//
//	bit   7       6 5 4           3 2 1 0
//	      table   bit of entry    entry
type ByteSet struct {
	tables [2][16]byte
}

// Add puts b in the set.
func (s *ByteSet) Add(b byte) {
	s.tables[b>>7][b&15] |= 1 << (b >> 4 & 7)
}

// Has reports whether b is in the set.
func (s *ByteSet) Has(b byte) bool {
	return s.tables[b>>7][b&15]>>(b>>4&7)&1 != 0
}
