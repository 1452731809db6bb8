package server

import "rpkdb/partition"

// MinMemory is the least memory that a process can be bounded to.
const MinMemory = 128 << 20

// outsideHeap is what Go's memory limit does not see: the program's code, the SQL grammar's memory, and Pebble's.
const outsideHeap = 32<<20 + partition.PebbleBytes

// HeapLimit is the limit for Go's own memory that keeps a process within memory.
func HeapLimit(memory int64) int64 { return memory - outsideHeap }

// poolBytes is what queries and loads share. A grant counts values only, and the heap may hold twice that for it.
func poolBytes(memory int64) int64 { return HeapLimit(memory) / 4 }

// cacheBytes is the block cache's budget while so much of the pool is reserved. The last
// quarter of the heap is for the changes not yet vacuumed, and gives the garbage collector room.
func cacheBytes(memory, reserved int64) int64 {
	heap := HeapLimit(memory)
	return min(heap/2, max(heap/8, heap/4*3-2*reserved))
}

// CacheBytes is the share of a process's memory that holds blocks.
func CacheBytes(memory int64) int64 { return cacheBytes(memory, 0) }

func workBytes(memory int64) int64 { return min(HeapLimit(memory)/4, 4<<30) }
