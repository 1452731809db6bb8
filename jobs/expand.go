package jobs

import (
	"unsafe"

	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

// shortList is the length up to which a list is written out with no loop, and so with no mispredicted branch.
const shortList = 8

// An expansion pairs each row of a batch with every entry of its list, a batch
// at a time. It serves the RPK lists and those of a hash table alike.
type expansion struct {
	worker *worker
	// The lists still to do start at firsts[row:], and are used up in place.
	firsts, lengths []int64
	row             int
	// room is the most entries that a batch gets.
	room int

	// entries[i] belongs to the list of row parents[i].
	entries []int64
	parents []int32
	out     batch
	// carried is the sources that come from the parent rows.
	carried sources
	vectors [][]int64
}

func (w *worker) newExpansion(live, added sources) expansion {
	e := expansion{
		worker: w, room: batchRows,
		firsts: vector.Borrow[int64](&w.arena, batchRows), lengths: vector.Borrow[int64](&w.arena, batchRows),
		entries: vector.Borrow[int64](&w.arena, batchRows+shortList), parents: vector.Borrow[int32](&w.arena, batchRows+shortList),
		out: w.newBatch(), carried: live &^ added, vectors: w.newBatch().positions,
	}
	for source := range program.Each(live) {
		e.vectors[source] = vector.Borrow[int64](&w.arena, batchRows)
	}
	return e
}

// start makes room for the lists of n rows, which the caller then fills in.
func (e *expansion) start(n int) {
	e.firsts, e.lengths, e.row = e.firsts[:n], e.lengths[:n], 0
}

// fill writes the next entries and parents for the rows of in, and returns how many: 0 at the end.
func (e *expansion) fill(in *batch) (n int) {
	defer func() { e.worker.entries += int64(n) }()
	for decided := e.worker.decided; ; {
		if e.row, n = fillShort(e.entries, e.parents, e.firsts, e.lengths, e.row, n, e.room); e.row == len(e.firsts) {
			return n
		}
		if decided != nil && decided[in.positions[program.Outer][e.row]] {
			e.row++
			continue
		}
		first, part := e.firsts[e.row], min(int(e.lengths[e.row]), e.room-n)
		entries, parents, parent := e.entries[n:n+part], e.parents[n:n+part], int32(e.row)
		for i := range entries {
			entries[i], parents[i] = first+int64(i), parent
		}
		n += part
		e.firsts[e.row] += int64(part)
		if e.lengths[e.row] -= int64(part); e.lengths[e.row] > 0 {
			return n
		}
		e.row++
	}
}

// fillShort goes on from list row and entry n while lists are short and fit, and returns where it stopped.
func fillShort(entries []int64, parents []int32, firsts, lengths []int64, row, n, room int) (int, int) {
	lengths = lengths[:len(firsts)]
	for ; row < len(firsts); row++ {
		first, length := firsts[row], int(lengths[row])
		if length > shortList || n+length > room {
			break
		}
		e, p, pair := (*[shortList]int64)(entries[n:n+shortList]), (*[shortList / 2]uint64)(unsafe.Pointer(&parents[n : n+shortList][0])), uint64(row)*(1<<32+1)
		e[0], e[1], e[2], e[3] = first, first+1, first+2, first+3
		e[4], e[5], e[6], e[7] = first+4, first+5, first+6, first+7
		p[0], p[1], p[2], p[3] = pair, pair, pair, pair
		n += length
	}
	return row, n
}

// carry makes out hold the parents' positions for the first n entries.
func (e *expansion) carry(in *batch, n int) {
	e.out.rows, e.out.dense = n, 0
	for source := range program.Each(e.carried) {
		vector.Gather(e.vectors[source], in.positions[source], e.parents[:n])
		e.out.positions[source] = e.vectors[source]
	}
}
