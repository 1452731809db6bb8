package jobs

import (
	"math/bits"
	"slices"
	"sync"
	"unsafe"

	"rpkdb/partition/column"
)

// An arena lends one worker its buffers for the length of a job. They come
// from pools, since a short query would otherwise spend much of its time on
// page faults.
type arena struct {
	slabs []*[]uint64
	bytes int64
}

// Larger buffers are left to the garbage collector, and so are not rounded up.
const maxPooledShift = 21

var slabPools [maxPooledShift + 1]sync.Pool

// borrow returns n arbitrary values.
func borrow[T int32 | uint32 | int64 | uint64 | float64](a *arena, n int) []T {
	var one T
	words := (n*int(unsafe.Sizeof(one)) + 7) / 8
	shift := bits.Len(uint(max(words, 8) - 1))
	a.bytes += 8 * int64(words)
	if shift > maxPooledShift {
		return column.Allocate[T](n)
	}
	slab, _ := slabPools[shift].Get().(*[]uint64)
	if slab == nil {
		fresh := column.Allocate[uint64](1 << shift)
		slab = &fresh
	}
	a.slabs = append(a.slabs, slab)
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(*slab))), 8<<shift/unsafe.Sizeof(one))[:n]
}

// borrowZeros returns n zeros.
func borrowZeros[T int32 | uint32 | int64 | uint64 | float64](a *arena, n int) []T {
	s := borrow[T](a, n)
	clear(s)
	return s
}

// extend returns s with zeros added to make it n long.
func extend[T int32 | uint32 | int64 | uint64 | float64](a *arena, s []T, n int) []T {
	if n <= len(s) {
		return s
	}
	if n > cap(s) {
		old := s
		s = append(borrow[T](a, max(n, 2*cap(s)))[:0], s...)
		giveBack(a, old)
	}
	clear(s[len(s):n])
	return s[:n]
}

// giveBack ends the loan of a buffer that has been outgrown.
func giveBack[T int32 | uint32 | int64 | uint64 | float64](a *arena, s []T) {
	for i, slab := range slices.Backward(a.slabs) {
		if unsafe.Pointer(unsafe.SliceData(*slab)) == unsafe.Pointer(unsafe.SliceData(s)) {
			slabPools[bits.Len(uint(len(*slab)-1))].Put(slab)
			a.slabs = slices.Delete(a.slabs, i, i+1)
			return
		}
	}
}

func (a *arena) release() {
	for _, slab := range a.slabs {
		slabPools[bits.Len(uint(len(*slab)-1))].Put(slab)
	}
	a.slabs = nil
}
