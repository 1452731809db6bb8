package recursion

import (
	"cmp"
	"math/bits"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/memory"
	"rpkdb/jobs/program"
	"rpkdb/jobs/spill"
	"rpkdb/jobs/vector"
)

// pageRows is small, since a page is read for the sake of one row.
const pageRows = 64

// A rowSet holds the rows so far. The latest are in a hash table, which becomes a run on disk whenever it outgrows the grant.
type rowSet struct {
	keyColumns []int
	spec       program.Reduce
	space      spill.Space
	store      vector.Store
	latest     *vector.Groups
	// repeated holds the groups of latest that a run has too, in order.
	repeated []int64

	file *spill.File
	runs []*run
	// runBytes is what the runs keep in memory.
	runBytes int64

	groups, fresh  []int32
	hashes         []uint64
	keys, admitted []*types.Vector
	// page has the keys of the page that was read last, and then its hashes.
	page []*types.Vector
}

// A run is rows on disk, in the order of their hashes.
type run struct {
	pages []spill.Page
	// lasts holds the greatest hash of each page.
	lasts []uint64
	// filter is a Bloom filter of the hashes, with at first about two bytes a row. Its length is a power of two.
	filter []uint64
}

// filterBits returns a hash's word of the filter, and its bits there.
func (r *run) filterBits(hash uint64) (word *uint64, mask uint64) {
	return &r.filter[hash>>(65-bits.Len(uint(len(r.filter))))], 1<<(hash>>8&63) | 1<<(hash>>14&63) | 1<<(hash>>20&63) | 1<<(hash>>26&63)
}

// newRowSet returns a set in which rows are equal if the columns at keyColumns are.
func newRowSet(columns []*expr.Expr, keyColumns []int, space spill.Space) *rowSet {
	s := &rowSet{keyColumns: keyColumns, space: space, keys: make([]*types.Vector, len(keyColumns)), admitted: vector.NewVectors(len(columns))}
	for _, c := range keyColumns {
		s.spec.Keys = append(s.spec.Keys, columns[c])
	}
	s.store.Holding = space.Grant.Hold()
	s.latest = vector.NewGroups(&s.store.Arena, &s.spec, program.Hash)
	return s
}

func (s *rowSet) close() {
	if s.store.Free(); s.file != nil {
		s.file.Close()
	}
}

// admit adds a batch to the set, and returns those of its rows that are new.
func (s *rowSet) admit(rows int, columns []*types.Vector) (_ int, _ []*types.Vector, err error) {
	for k, c := range s.keyColumns {
		s.keys[k] = columns[c]
	}
	s.groups = types.Sized(s.groups, rows)
	s.latest.Table.Assign(s.groups, s.keys)
	if s.fresh = append(s.fresh[:0], s.latest.Table.Fresh()...); len(s.runs) > 0 {
		s.hashes = types.Sized(s.hashes, rows)
		vector.HashRows(s.hashes, s.keys)
		s.fresh = slices.DeleteFunc(s.fresh, func(row int32) (found bool) {
			for i := 0; i < len(s.runs) && !found && err == nil; i++ {
				found, err = s.runHas(s.runs[i], int(row))
			}
			if found {
				s.repeated = append(s.repeated, int64(s.groups[row]))
			}
			return found
		})
	}
	bytes := s.latest.Bytes() + int64(8*len(s.repeated))
	if fits := s.store.Set(bytes + s.runBytes); err == nil && (!fits && bytes > SmallBytes || s.latest.Count() > vector.MaxGroups/2) {
		err = s.writeRun()
	}
	if len(s.fresh) == rows {
		return rows, columns, err
	}
	for c, v := range columns {
		types.Take(s.admitted[c], v, s.fresh)
	}
	return len(s.fresh), s.admitted, err
}

// runHas tells whether a run has a row of the batch in hand.
func (s *rowSet) runHas(r *run, row int) (bool, error) {
	hash := s.hashes[row]
	if word, mask := r.filterBits(hash); *word&mask != mask {
		return false, nil
	}
	for at, _ := slices.BinarySearch(r.lasts, hash); at < len(r.pages); at++ {
		if err := s.file.Read(r.pages[at], s.page); err != nil {
			return false, err
		}
		for i, other := range s.page[len(s.keys)].Ints {
			if uint64(other) == hash && vector.SameRows(s.keys, row, s.page[:len(s.keys)], i) {
				return true, nil
			}
		}
		if r.lasts[at] > hash {
			break
		}
	}
	return false, nil
}

// writeRun moves the hash table to disk.
func (s *rowSet) writeRun() error {
	if s.space.NewFile == nil {
		return memory.ErrOverBudget
	}
	width := len(s.spec.Keys)
	if s.file == nil {
		s.file, s.page = s.space.NewFile(), vector.NewVectors(width+1)
	}
	hashes, order := make([]uint64, s.latest.Count()), vector.CountFrom(make([]int64, s.latest.Count()), 0)
	for some := range slices.Chunk(order, program.BatchRows) {
		if err := s.readLatest(some); err != nil {
			return err
		}
		vector.HashRows(hashes[some[0]:][:len(some)], s.page[:width])
	}
	order = slices.DeleteFunc(order, func(group int64) bool {
		_, isRepeated := slices.BinarySearch(s.repeated, group)
		return isRepeated
	})
	slices.SortFunc(order, func(a, b int64) int { return cmp.Compare(hashes[a], hashes[b]) })

	r := &run{filter: make([]uint64, 1<<bits.Len(uint(len(order)/6)))}
	pages := s.file.NewWriter(&r.pages)
	for some := range slices.Chunk(order, pageRows) {
		s.page[width].Reset(types.KindInt, len(some))
		for i, row := range some {
			word, mask := r.filterBits(hashes[row])
			*word, s.page[width].Ints[i] = *word|mask, int64(hashes[row])
		}
		r.lasts = append(r.lasts, hashes[some[len(some)-1]])
		if err := cmp.Or(s.space.Check(), s.readLatest(some), pages.Add(len(some), s.page)); err != nil {
			return err
		}
	}
	s.runs, s.repeated = append(s.runs, r), nil
	if err := cmp.Or(pages.Close(), s.fitRuns()); err != nil {
		return err
	}
	s.store.Release()
	s.store.Set(s.runBytes)
	s.latest = vector.NewGroups(&s.store.Arena, &s.spec, program.Hash)
	return nil
}

// fitRuns halves the filters until the runs leave half of the grant. More pages are then read in vain.
func (s *rowSet) fitRuns() error {
	for room := max(SmallBytes, s.space.Grant.Largest()/2); ; {
		var pageBytes, filterBytes int64
		for _, r := range s.runs {
			pageBytes, filterBytes = pageBytes+int64(32*len(r.pages)), filterBytes+int64(8*len(r.filter))
		}
		if s.runBytes = pageBytes + filterBytes; s.runBytes <= room {
			return nil
		} else if filterBytes < pageBytes {
			return memory.ErrOverBudget
		}
		for _, r := range s.runs {
			half := make([]uint64, (len(r.filter)+1)/2)
			for i, word := range r.filter {
				half[i/2] |= word
			}
			r.filter = half
		}
	}
}

// readLatest puts some rows of the hash table in page.
func (s *rowSet) readLatest(rows []int64) (err error) {
	for c := 0; c < len(s.spec.Keys) && err == nil; c++ {
		err = s.latest.Read(s.page[c], c, rows)
	}
	return err
}
