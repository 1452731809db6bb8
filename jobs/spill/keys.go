package spill

import (
	"cmp"
	"math/bits"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/memory"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

// A page of keys is small, since it is read for the sake of one.
const keyPageRows, keyPageBytes = 64, 64 << 10

// Keys are a set of rows on disk, which grows a run at a time.
type Keys struct {
	Space
	// Bytes is what the runs keep in memory.
	Bytes int64
	file  *File
	runs  []*keyRun
	// page has the keys of the page that was read last, and then its hashes.
	page []*types.Vector
}

// A keyRun is rows in the order of their hashes.
type keyRun struct {
	pages []Page
	// lasts holds the greatest hash of each page.
	lasts []uint64
	// filter is a Bloom filter of the hashes, with at first about two bytes a row. Its length is a power of two.
	filter []uint64
}

// filterBits returns a hash's word of the filter, and its bits there.
func (r *keyRun) filterBits(hash uint64) (word *uint64, mask uint64) {
	return &r.filter[hash>>(65-bits.Len(uint(len(r.filter))))], 1<<(hash>>8&63) | 1<<(hash>>14&63) | 1<<(hash>>20&63) | 1<<(hash>>26&63)
}

// IsEmpty is true before the first run.
func (k *Keys) IsEmpty() bool { return len(k.runs) == 0 }

// Has tells whether the set has a row, whose hash is that of vector.HashRows.
func (k *Keys) Has(keys []*types.Vector, row int, hash uint64) (bool, error) {
	for _, r := range k.runs {
		if word, mask := r.filterBits(hash); *word&mask != mask {
			continue
		}
		for at, _ := slices.BinarySearch(r.lasts, hash); at < len(r.pages); at++ {
			if err := k.file.Read(r.pages[at], k.page); err != nil {
				return false, err
			}
			for i, other := range k.page[len(keys)].Ints {
				if uint64(other) == hash && vector.SameRows(keys, row, k.page[:len(keys)], i) {
					return true, nil
				}
			}
			if r.lasts[at] > hash {
				break
			}
		}
	}
	return false, nil
}

// AddRun writes the first width columns of some rows, less those in leftOut, which ascend. What stays in memory of all the runs must fit in room.
func (k *Keys) AddRun(rows vector.Relation, width int, leftOut []int64, room int64) error {
	if k.NewFile == nil {
		return memory.ErrOverBudget
	} else if k.file == nil {
		k.file, k.page = k.NewFile(), vector.NewVectors(width+1)
	}
	read := func(some []int64) (err error) {
		for c := 0; c < width && err == nil; c++ {
			err = rows.Read(k.page[c], c, some)
		}
		return err
	}
	hashes, order := make([]uint64, rows.Count()), vector.CountFrom(make([]int64, rows.Count()), 0)
	for some := range slices.Chunk(order, program.BatchRows) {
		if err := read(some); err != nil {
			return err
		}
		vector.HashRows(hashes[some[0]:][:len(some)], k.page[:width])
	}
	order = slices.DeleteFunc(order, func(row int64) bool {
		_, isLeftOut := slices.BinarySearch(leftOut, row)
		return isLeftOut
	})
	slices.SortFunc(order, func(a, b int64) int { return cmp.Compare(hashes[a], hashes[b]) })

	r := &keyRun{filter: make([]uint64, 1<<bits.Len(uint(len(order)/6)))}
	pages, views := k.file.NewWriter(&r.pages), vector.NewVectors(width+1)
	addPage := func(rows int, page []*types.Vector) error {
		r.lasts = append(r.lasts, uint64(page[width].Ints[rows-1]))
		return pages.Add(rows, page)
	}
	for some := range slices.Chunk(order, keyPageRows) {
		k.page[width].Reset(types.KindInt, len(some))
		for i, row := range some {
			word, mask := r.filterBits(hashes[row])
			*word, k.page[width].Ints[i] = *word|mask, int64(hashes[row])
		}
		if err := cmp.Or(k.Check(), read(some)); err != nil {
			return err
		}
		if err := vector.InPieces(views, k.page, len(some), keyPageRows, keyPageBytes, addPage); err != nil {
			return err
		}
	}
	k.runs = append(k.runs, r)
	return cmp.Or(pages.Close(), k.fit(room))
}

// fit halves the filters until the runs fit. More pages are then read in vain.
func (k *Keys) fit(room int64) error {
	for {
		var pageBytes, filterBytes int64
		for _, r := range k.runs {
			pageBytes, filterBytes = pageBytes+int64(32*len(r.pages)), filterBytes+int64(8*len(r.filter))
		}
		if k.Bytes = pageBytes + filterBytes; k.Bytes <= room {
			return nil
		} else if filterBytes < pageBytes {
			return memory.ErrOverBudget
		}
		for _, r := range k.runs {
			half := make([]uint64, (len(r.filter)+1)/2)
			for i, word := range r.filter {
				half[i/2] |= word
			}
			r.filter = half
		}
	}
}

// Close gives the file's room back.
func (k *Keys) Close() {
	if k.file != nil {
		k.file.Close()
	}
}
