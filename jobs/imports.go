package jobs

import (
	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"rpkdb/jobs/parallel"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

// Imports is an execution's way to the parts, and the sides that scatter, which tasks have computed.
type Imports struct {
	// Fetch returns all the pieces of one, and has it computed if need be.
	Fetch func(program.Ref) ([][]byte, error)
	// Assembled is shared by all of a process's executions of the query.
	*Assembled
}

// Assembled holds the sides and parts that a process has put together from their pieces. The zero value is empty.
type Assembled struct {
	sides parallel.OnceMap[program.Ref, side]
	parts parallel.OnceMap[int, *vector.Table]
}

func (x *Execution) importPart(index int) (*vector.Table, error) {
	return x.Imports.parts.Get(index, func() (*vector.Table, error) {
		pieces, err := x.Imports.Fetch(program.Ref{Part: index})
		if err != nil {
			return nil, err
		}
		return x.DecodeRows(pieces)
	})
}

// importSide puts together a side whose driver's holders have each made a piece.
func (r *run) importSide(i int, live sources) (err error) {
	at, spec := r.program.RefOf(r.job), &r.job.Sides[i]
	at.Side = i + 1
	r.sides[i], err = r.Imports.sides.Get(at, func() (side, error) {
		pieces, err := r.Imports.Fetch(at)
		switch {
		case err != nil:
			return side{}, err
		case spec.IsSorted():
			return r.assembleSortedSide(spec, live, pieces)
		case spec.HashTable:
			return r.assembleHashTable(spec, live, pieces)
		}
		return r.assembleBitmap(spec, pieces)
	})
	return err
}

func (r *run) assembleHashTable(spec *program.Side, live sources, pieces [][]byte) (s side, err error) {
	messages, err := r.decode(pieces)
	if err != nil {
		return s, err
	}
	var parts []*vector.JoinRows
	for _, m := range messages {
		part := &vector.JoinRows{Numbers: m.Next().Ints, Positions: make([][]int64, len(r.job.Sources))}
		for source := range program.Each(live) {
			part.Positions[source] = m.Next().Ints
		}
		parts = append(parts, part)
	}
	// The side outlasts this task, so its memory is not the task's to give back.
	var own vector.Arena
	err = s.Build(&own, spec, parts, live, r.Threads, r.check)
	r.main.arena.Lent += own.Lent
	return s, err
}

func (r *run) assembleBitmap(spec *program.Side, pieces [][]byte) (s side, err error) {
	s.Bits = make([]uint64, r.tables[spec.Chain.Driver].Blocks()*maskWords+1)
	positions := make([]uint64, batchRows)
	for _, piece := range pieces {
		rows := roaring64.New()
		if rows.UnmarshalBinary(piece) != nil {
			return s, vector.ErrMalformed
		}
		all := rows.ManyIterator()
		for n := all.NextMany(positions); n > 0; n = all.NextMany(positions) {
			for _, position := range positions[:n] {
				vector.SetBit(s.Bits, int64(position))
			}
		}
	}
	return s, nil
}
