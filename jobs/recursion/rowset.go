package recursion

import (
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/jobs/spill"
	"rpkdb/jobs/vector"
)

// A rowSet holds the rows so far. The latest are in a hash table, which becomes a run on disk whenever it outgrows the grant.
type rowSet struct {
	keyColumns []int
	spec       program.Reduce
	store      vector.Store
	latest     *vector.Groups
	// repeated holds the groups of latest that a run has too, in order.
	repeated []int64
	earlier  spill.Keys

	groups, fresh  []int32
	hashes         []uint64
	keys, admitted []*types.Vector
}

// newRowSet returns a set in which rows are equal if the columns at keyColumns are.
func newRowSet(columns []*expr.Expr, keyColumns []int, space spill.Space) *rowSet {
	s := &rowSet{keyColumns: keyColumns, earlier: spill.Keys{Space: space}, keys: make([]*types.Vector, len(keyColumns)), admitted: vector.NewVectors(len(columns))}
	for _, c := range keyColumns {
		s.spec.Keys = append(s.spec.Keys, columns[c])
	}
	s.store.Holding = space.Grant.Hold()
	s.latest = vector.NewGroups(&s.store.Arena, &s.spec, program.Hash)
	return s
}

func (s *rowSet) close() {
	s.store.Free()
	s.earlier.Close()
}

// admit adds a batch to the set, and returns those of its rows that are new.
func (s *rowSet) admit(rows int, columns []*types.Vector) (_ int, _ []*types.Vector, err error) {
	for k, c := range s.keyColumns {
		s.keys[k] = columns[c]
	}
	s.groups = types.Sized(s.groups, rows)
	s.latest.Table.Assign(s.groups, s.keys)
	if s.fresh = append(s.fresh[:0], s.latest.Table.Fresh()...); !s.earlier.IsEmpty() {
		s.hashes = types.Sized(s.hashes, rows)
		vector.HashRows(s.hashes, s.keys)
		s.fresh = slices.DeleteFunc(s.fresh, func(row int32) (found bool) {
			if err == nil {
				found, err = s.earlier.Has(s.keys, int(row), s.hashes[row])
			}
			if found {
				s.repeated = append(s.repeated, int64(s.groups[row]))
			}
			return found
		})
	}
	bytes := s.latest.Bytes() + int64(8*len(s.repeated))
	if fits := s.store.Set(bytes + s.earlier.Bytes); err == nil && (!fits && bytes > SmallBytes || s.latest.Count() > vector.MaxGroups/2) {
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

// writeRun moves the hash table to disk. What is kept of the runs leaves half of the grant.
func (s *rowSet) writeRun() error {
	if err := s.earlier.AddRun(s.latest, len(s.keys), s.repeated, max(SmallBytes, s.earlier.Grant.Largest()/2)); err != nil {
		return err
	}
	s.store.Release()
	s.store.Set(s.earlier.Bytes)
	s.latest, s.repeated = vector.NewGroups(&s.store.Arena, &s.spec, program.Hash), nil
	return nil
}
