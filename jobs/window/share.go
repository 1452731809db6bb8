package window

import (
	"math/bits"
	"slices"
	"time"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/parallel"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

const (
	// A share has about shareRows, so that their values stay in the CPU's cache, unless there would be more than 2^maxShareBits shares.
	shareRows    = 1 << 12
	maxShareBits = 10
	// pieceRows is what a thread handles between two looks at whether to stop.
	pieceRows = 1 << 16
)

// deal fills rows with the numbers of the table's rows, and cuts them into shares. Each ascends, and has whole partitions.
func (c *computation) deal(arena *vector.Arena, rows []int32, threads int) (shares [][]int32, err error) {
	n := len(rows)
	byDigits := !slices.ContainsFunc(c.parting, func(v *types.Vector) bool { return v.Kind != types.KindInt })
	if len(c.order.PartitionBy) == 0 || c.part.Sorted || n < program.BatchRows || byDigits && n < 2*shareRows {
		for row := range rows {
			rows[row] = int32(row)
		}
		return [][]int32{rows}, nil
	}
	shareBits := min(maxShareBits, bits.Len(uint(n/(2*shareRows))))
	// Within a share a hash is long enough that two partitions seldom have the same, and leaves room for other keys in a word.
	ownBits := min(63-shareBits, 2*bits.Len(uint(n>>shareBits))+3)
	hashes, places := vector.Borrow[int64](arena, n), make([][]int32, (n+pieceRows-1)/pieceRows)
	if !byDigits {
		c.hashes = vector.Ints(hashes...)
	}
	err = parallel.Each(threads, len(places), func(piece int) error {
		counts, views, some := make([]int32, 1<<shareBits), vector.NewVectors(len(c.parting)), make([]uint64, program.BatchRows)
		for from := piece * pieceRows; from < min(n, (piece+1)*pieceRows); from += program.BatchRows {
			to := min(n, from+program.BatchRows)
			vector.HashRows(some[:to-from], vector.SliceAll(views, c.parting, from, to))
			for i, hash := range some[:to-from] {
				hash >>= (64 - shareBits - ownBits) & 63
				hashes[from+i] = int64(hash)
				counts[hash>>(ownBits&63)]++
			}
		}
		places[piece] = counts
		return c.check()
	})
	if err != nil {
		return nil, err
	}
	var total int32
	for share := range 1 << shareBits {
		first := total
		for _, counts := range places {
			counts[share], total = total, total+counts[share]
		}
		if total > first {
			shares = append(shares, rows[first:total])
		}
	}
	return shares, parallel.Each(threads, len(places), func(piece int) error {
		from, next := piece*pieceRows, places[piece]
		for i, hash := range hashes[from:min(n, from+pieceRows)] {
			place := &next[hash>>(ownBits&63)]
			rows[*place] = int32(from + i)
			*place++
		}
		return c.check()
	})
}

// A shareWorker computes the windows of one share after another.
type shareWorker struct {
	*computation
	sortedRows
	ordering vector.Ordering
	// parts marks the places in rows where a partition of the order starts, and starts and ties where one of a window, or a set of its peers, does.
	parts, starts, ties []bool
	// prefetched keeps the compiler from dropping the reads of prefetch.
	prefetched int64
}

func (s *shareWorker) compute(rows []int32, threads int) error {
	start := time.Now()
	s.columns, s.rows, s.ordering.Threads, s.ordering.Check = s.table.Columns, rows, threads, s.check
	err := s.sort(s.hashes != nil)
	if err == nil && s.hashes != nil && s.hashesCollide() {
		slices.Sort(rows)
		err = s.sort(false)
	}
	for _, i := range s.served {
		spec := &s.part.Windows[i]
		if err == nil {
			err = s.findPeers(spec)
		}
		if s.prefetch(s.results[i]); len(spec.Args) > 0 {
			s.prefetch(s.columns[spec.Args[0].Column])
		}
		if err == nil {
			err = (&window{Window: spec, sortedRows: &s.sortedRows, check: s.check}).fill(s.results[i], s.goOn)
		}
		now := time.Now()
		s.took[i].Add(int64(now.Sub(start)))
		start = now
	}
	if err != nil {
		return err
	}
	return s.check()
}

// sort orders the rows, and marks where partitions start.
func (s *shareWorker) sort(byHash bool) error {
	o := &s.ordering
	if o.Keys = o.Keys[:0]; byHash {
		o.By(s.hashes, false, false)
	} else {
		for _, v := range s.parting {
			o.By(v, false, false)
		}
	}
	for _, key := range s.order.SortKeys()[len(s.order.PartitionBy):] {
		o.By(s.columns[key.Expr.Column], key.Descending, key.NullsFirst)
	}
	err := o.SortRows(s.rows)
	s.parts = types.Sized(s.parts, len(s.rows))
	clear(s.parts)
	s.parts[0] = true
	for i := 0; i < len(s.parting) && err == nil; i++ {
		err = s.markChanges(s.parts, s.parting[i])
	}
	return err
}

// hashesCollide tells whether the rows of two partitions may be mixed.
func (s *shareWorker) hashesCollide() bool {
	for at := 1; at < len(s.rows); at++ {
		if s.parts[at] && s.hashes.Ints[s.rows[at]] == s.hashes.Ints[s.rows[at-1]] {
			return true
		}
	}
	return false
}

// prefetch brings a column's values into the CPU's cache, if the share is small enough to stay there. In loops this short the misses overlap.
func (s *shareWorker) prefetch(v *types.Vector) {
	if len(s.rows) > 4*shareRows || len(s.rows) == s.table.Rows {
		return
	}
	var sum int64
	switch v.Kind {
	case types.KindInt:
		for _, row := range s.rows {
			sum += v.Ints[row]
		}
	case types.KindDec:
		for _, row := range s.rows {
			sum += v.Decs[row].Hi
		}
	default:
		for _, row := range s.rows {
			sum += int64(len(v.Texts[row]))
		}
		for _, row := range s.rows {
			if text := v.Texts[row]; text != "" {
				sum += int64(text[0])
			}
		}
	}
	for i := 0; i < len(s.rows) && v.HasNulls(); i++ {
		sum += int64(vector.OneIf(v.Nulls[s.rows[i]]))
	}
	s.prefetched += sum
}

// markChanges marks the places where the value of v is not that at the place before.
func (s *shareWorker) markChanges(marks []bool, v *types.Vector) error {
	s.prefetch(v)
	for from := 0; from < len(s.rows); from += pieceRows {
		if from > 0 {
			if err := s.check(); err != nil {
				return err
			}
		}
		to := min(len(s.rows), from+pieceRows+1)
		switch rows, marks := s.rows[from:to], marks[from:to]; v.Kind {
		case types.KindInt:
			markUnequal(marks, rows, v.Ints, v.Nulls)
		case types.KindText:
			markUnequal(marks, rows, v.Texts, v.Nulls)
		default:
			for at := 1; at < len(rows); at++ {
				marks[at] = marks[at] || (vector.Direction{}).Compare(v, int(rows[at-1]), v, int(rows[at])) != 0
			}
		}
	}
	return nil
}

func markUnequal[T int64 | string](marks []bool, rows []int32, values []T, nulls []bool) {
	for at := 1; at < len(rows); at++ {
		a, b := rows[at-1], rows[at]
		if len(nulls) > 0 && (nulls[a] || nulls[b]) {
			marks[at] = marks[at] || nulls[a] != nulls[b]
		} else {
			marks[at] = marks[at] || values[a] != values[b]
		}
	}
}

// findPeers sets peers and partitions for a window. If it cannot tell peers from other rows, each partition is one set.
func (s *shareWorker) findPeers(spec *program.Window) (err error) {
	s.starts = append(s.starts[:0], s.parts...)
	for _, key := range spec.PartitionBy {
		if err == nil && !slices.ContainsFunc(s.order.PartitionBy, func(e *expr.Expr) bool { return e.Column == key.Column }) {
			err = s.markChanges(s.starts, s.columns[key.Column])
		}
	}
	s.ties = append(s.ties[:0], s.starts...)
	for i := 0; i < len(spec.OrderBy) && err == nil && seesPeers(spec); i++ {
		err = s.markChanges(s.ties, s.columns[spec.OrderBy[i].Expr.Column])
	}
	s.peers, s.partitions = s.peers[:0], s.partitions[:0]
	for at, isFirst := range s.ties {
		if !isFirst {
			continue
		}
		if s.starts[at] {
			s.partitions = append(s.partitions, int32(len(s.peers)))
		}
		s.peers = append(s.peers, int32(at))
	}
	s.partitions, s.peers = append(s.partitions, int32(len(s.peers))), append(s.peers, int32(len(s.rows)))
	return err
}

func seesPeers(w *program.Window) bool {
	switch w.Func {
	case "row_number", "ntile", "lag", "lead":
		return false
	case "rank", "dense_rank", "percent_rank", "cume_dist":
		return true
	}
	return w.Frame.Exclude > program.ExcludeRow || w.Frame.Unit != program.ByRows && (!w.Frame.Start.Unbounded || !w.Frame.End.Unbounded)
}
