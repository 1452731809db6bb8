// Package sparse has an array that is cheap to copy and change, so that
// versions share all that a write did not touch.
package sparse

import (
	"iter"
	"math/bits"
	"slices"
)

const fanBits = 6

// An Owner stands for one writer. It changes in place the nodes that it made,
// and copies any other. It must not be used again once its arrays are shared.
type Owner struct{ _ byte }

// An Array maps integers from 0 up to values. Assignment copies it, and its zero value is empty.
//
// It is a trie of 64 ways, whose nodes hold only the ways in use.
type Array[T any] struct {
	root  *node[T]
	shift uint8 // of the root's digit
}

type node[T any] struct {
	owner    *Owner
	present  uint64
	children []*node[T]
	values   []T
}

// way returns the bit of a digit, and its index among those present.
func (n *node[T]) way(digit int64) (bit uint64, index int) {
	bit = 1 << (digit & (1<<fanBits - 1))
	return bit, bits.OnesCount64(n.present & (bit - 1))
}

// Empty tells whether there is no element.
func (a Array[T]) Empty() bool { return a.root == nil }

// At returns an element, which the caller must not change, or nil.
func (a Array[T]) At(i int64) *T {
	if a.root == nil || i>>a.shift>>fanBits != 0 {
		return nil
	}
	for n, shift := a.root, a.shift; ; shift -= fanBits {
		bit, index := n.way(i >> shift)
		if n.present&bit == 0 {
			return nil
		}
		if shift == 0 {
			return &n.values[index]
		}
		n = n.children[index]
	}
}

// AppendPresent appends to dst each j for which indexes[j] has an element. It is quickest for indexes that lie close together.
func (a Array[T]) AppendPresent(dst []int32, indexes []int64) []int32 {
	// The indexes with the prefix last>>shift share a leaf, whose ways are present, or else have no element.
	last, shift, present := int64(-1), uint8(fanBits), uint64(0)
	for j, i := range indexes {
		if (i^last)>>(shift&63) != 0 {
			last = i
			shift, present = a.around(i)
		}
		if present>>(i&(1<<fanBits-1))&1 != 0 {
			dst = append(dst, int32(j))
		}
	}
	return dst
}

func (a Array[T]) around(i int64) (shift uint8, present uint64) {
	if a.root == nil || i>>a.shift>>fanBits != 0 {
		return a.shift + fanBits, 0
	}
	n := a.root
	for shift = a.shift; shift > 0; shift -= fanBits {
		bit, index := n.way(i >> shift)
		if n.present&bit == 0 {
			return shift, 0
		}
		n = n.children[index]
	}
	return fanBits, n.present
}

// Edit returns an element to change, adding a zero one if need be. The pointer is valid until the next call.
func (a *Array[T]) Edit(owner *Owner, i int64) *T {
	for ; i>>a.shift>>fanBits != 0; a.shift += fanBits {
		if a.root != nil {
			a.root = &node[T]{owner: owner, present: 1, children: []*node[T]{a.root}}
		}
	}
	for at, shift := &a.root, a.shift; ; shift -= fanBits {
		n := (*at).ownedBy(owner)
		*at = n
		bit, index := n.way(i >> shift)
		absent := n.present&bit == 0
		n.present |= bit
		if shift == 0 {
			if absent {
				n.values = slices.Insert(n.values, index, *new(T))
			}
			return &n.values[index]
		}
		if absent {
			n.children = slices.Insert(n.children, index, nil)
		}
		at = &n.children[index]
	}
}

func (n *node[T]) ownedBy(owner *Owner) *node[T] {
	switch {
	case n == nil:
		return &node[T]{owner: owner}
	case n.owner == owner:
		return n
	}
	return &node[T]{owner, n.present, withRoom(n.children), withRoom(n.values)}
}

// withRoom copies s, with room for the one element that most copies are made for.
func withRoom[T any](s []T) []T {
	if s == nil {
		return nil
	}
	return append(make([]T, 0, min(len(s)+1, 1<<fanBits)), s...)
}

// All yields the elements in the order of their indexes.
func (a Array[T]) All() iter.Seq2[int64, T] {
	return func(yield func(int64, T) bool) {
		if a.root != nil {
			a.root.visit(0, a.shift, yield)
		}
	}
}

func (n *node[T]) visit(prefix int64, shift uint8, yield func(int64, T) bool) bool {
	for index, rest := 0, n.present; rest != 0; index, rest = index+1, rest&(rest-1) {
		i := prefix<<fanBits | int64(bits.TrailingZeros64(rest))
		if shift == 0 && !yield(i, n.values[index]) || shift > 0 && !n.children[index].visit(i, shift-fanBits, yield) {
			return false
		}
	}
	return true
}
