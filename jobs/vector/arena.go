package vector

import (
	"math/bits"
	"slices"
	"sync"
	"unsafe"

	"rpkdb/jobs/memory"
	"rpkdb/partition/column"
)

// An Arena lends one worker its buffers for the length of a job. They come
// from pools, since a short query would otherwise spend much of its time on
// page faults. Threads that merge groups may share one.
type Arena struct {
	mu    sync.Mutex
	slabs []*[]uint64
	// Lent is the size of all that it has lent.
	Lent int64
}

// Larger buffers are left to the garbage collector, and so are not rounded up. Where memory is ample, the greater limit holds.
const maxPooledShift, maxRoomyShift = 21, 24

var slabPools [maxRoomyShift + 1]sync.Pool

// Borrow returns n arbitrary values.
func Borrow[T int32 | uint32 | int64 | uint64 | float64](a *Arena, n int) []T {
	var one T
	words := (n*int(unsafe.Sizeof(one)) + 7) / 8
	shift := bits.Len(uint(max(words, 8) - 1))
	a.mu.Lock()
	a.Lent += 8 * int64(words)
	a.mu.Unlock()
	if shift > maxRoomyShift || shift > maxPooledShift && !column.IsRoomy() {
		return column.Allocate[T](n)
	}
	slab, _ := slabPools[shift].Get().(*[]uint64)
	if slab == nil {
		fresh := column.Allocate[uint64](1 << shift)
		slab = &fresh
	}
	a.mu.Lock()
	a.slabs = append(a.slabs, slab)
	a.mu.Unlock()
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(*slab))), 8<<shift/unsafe.Sizeof(one))[:n]
}

// BorrowZeros returns n zeros.
func BorrowZeros[T int32 | uint32 | int64 | uint64 | float64](a *Arena, n int) []T {
	s := Borrow[T](a, n)
	clear(s)
	return s
}

// Extend returns s with zeros added to make it n long.
func Extend[T int32 | uint32 | int64 | uint64 | float64](a *Arena, s []T, n int) []T {
	if n <= len(s) {
		return s
	}
	s = withRoom(a, s, n)
	clear(s[len(s):n])
	return s[:n]
}

// withRoom returns s with a capacity of at least n.
func withRoom[T int32 | uint32 | int64 | uint64 | float64](a *Arena, s []T, n int) []T {
	if n <= cap(s) {
		return s
	}
	larger := Borrow[T](a, max(n, 2*cap(s)))[:len(s)]
	copy(larger, s)
	giveBack(a, s)
	return larger
}

// giveBack ends the loan of a buffer that has been outgrown.
func giveBack[T int32 | uint32 | int64 | uint64 | float64](a *Arena, s []T) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for i, slab := range slices.Backward(a.slabs) {
		if unsafe.Pointer(unsafe.SliceData(*slab)) == unsafe.Pointer(unsafe.SliceData(s)) {
			slabPools[bits.Len(uint(len(*slab)-1))].Put(slab)
			a.slabs = slices.Delete(a.slabs, i, i+1)
			return
		}
	}
}

// Release ends all loans.
func (a *Arena) Release() {
	for _, slab := range a.slabs {
		slabPools[bits.Len(uint(len(*slab)-1))].Put(slab)
	}
	a.slabs = nil
}

// A Store is the memory of one owner of rows: an arena for them, and their count against the grant.
type Store struct {
	Arena
	memory.Holding
	// Allowance is how many bytes it may hold whatever the grant says.
	Allowance int64
}

// Hold fails with ErrOverBudget if so many bytes are too many.
func (s *Store) Hold(bytes int64) error {
	if !s.Set(bytes) && bytes > s.Allowance {
		return memory.ErrOverBudget
	}
	return nil
}

// Free releases the arena, and holds nothing.
func (s *Store) Free() {
	s.Release()
	s.Set(0)
}
