package jobs

// shortList is the length up to which a list is written out with no loop, and so with no mispredicted branch.
const shortList = 8

// An expansion pairs each row of a batch with every entry of its list, a batch
// at a time. It serves the RPK lists and those of a hash table alike.
type expansion struct {
	// The lists still to do start at firsts[row:], and are used up in place.
	firsts, lengths []int64
	row             int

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
		firsts: borrow[int64](&w.arena, batchRows), lengths: borrow[int64](&w.arena, batchRows),
		entries: borrow[int64](&w.arena, batchRows+shortList), parents: borrow[int32](&w.arena, batchRows+shortList),
		out: w.newBatch(), carried: live &^ added, vectors: w.newBatch().positions,
	}
	for source := range Each(live) {
		e.vectors[source] = borrow[int64](&w.arena, batchRows)
	}
	return e
}

// start makes room for the lists of n rows, which the caller then fills in.
func (e *expansion) start(n int) {
	e.firsts, e.lengths, e.row = e.firsts[:n], e.lengths[:n], 0
}

// fill writes the next entries and parents, and returns how many: 0 at the end.
func (e *expansion) fill() int {
	n, row := 0, e.row
	firsts, lengths := e.firsts, e.lengths[:len(e.firsts)]
	for ; row < len(firsts); row++ {
		first, length := firsts[row], int(lengths[row])
		if length <= shortList && n+length <= batchRows {
			entries, parents, parent := (*[shortList]int64)(e.entries[n:]), (*[shortList]int32)(e.parents[n:]), int32(row)
			*entries = [shortList]int64{first, first + 1, first + 2, first + 3, first + 4, first + 5, first + 6, first + 7}
			*parents = [shortList]int32{parent, parent, parent, parent, parent, parent, parent, parent}
			n += length
			continue
		}
		part := min(length, batchRows-n)
		entries, parents := e.entries[n:n+part], e.parents[n:n+part]
		for i := range entries {
			entries[i], parents[i] = first+int64(i), int32(row)
		}
		if n += part; part < length {
			firsts[row], lengths[row] = first+int64(part), int64(length-part)
			break
		}
	}
	e.row = row
	return n
}

// carry makes out hold the parents' positions for the first n entries.
func (e *expansion) carry(in *batch, n int) {
	e.out.rows, e.out.dense = n, 0
	for source := range Each(e.carried) {
		take(e.vectors[source], in.positions[source], e.parents[:n])
		e.out.positions[source] = e.vectors[source]
	}
}
