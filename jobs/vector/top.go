package vector

import (
	"math/bits"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

const (
	// CandidateBytes is what a Top takes for each row that it holds.
	CandidateBytes = 24
	// scoreBits is the length of a score. The top bit stays free, so that one can be added.
	scoreBits = 63
)

// A Top finds the rows that may be within a rank in their partition. It never turns away one that is.
//
// It packs each row's first sort keys into a score, which is higher for rows that sort
// earlier, or else the same. A row is out once enough others of its partition score higher.
// Those that are not are candidates, and are pruned whenever their number has doubled.
type Top struct {
	spec   *program.Top
	fields []scoreField
	// dropsTies is 1 if rows with one score are interchangeable, so that a later one is out if an earlier one is the last in.
	dropsTies uint64

	arena      *Arena
	partitions *GroupTable
	// floors holds, for each partition, the least score that a new row must have.
	floors []uint64
	// Each candidate has a partition and a score.
	owners []int32
	scores []uint64
	pruned int

	batchOwners, sel []int32
	batchScores      []uint64
}

// A scoreField is one key's bits in a score: one for NULL if it is nullable, and then its distance from low, less some low bits.
type scoreField struct {
	program.SortKey
	low           uint64
	kept, dropped int
}

// ScoredKeys returns the first sort keys, which are all that a Top reads.
func ScoredKeys(spec *program.Top) (keys []*expr.Expr) {
	fields, _ := scoreFields(spec.OrderBy)
	for _, f := range fields {
		keys = append(keys, f.Expr)
	}
	return keys
}

// scoreFields lays out a score, and tells whether it has all of the keys whole.
func scoreFields(keys []program.SortKey) (fields []scoreField, whole bool) {
	free := scoreBits
	for _, key := range keys {
		f, size, isInt := scoreField{SortKey: key}, 64, key.Expr.Type.Kind() == types.KindInt
		if isInt {
			f.low, size = uint64(key.Expr.Range.Min), bits.Len64(uint64(key.Expr.Range.Max-key.Expr.Range.Min))
		} else if len(fields) > 0 {
			// The few bits that are left would tell little, for the cost of reading it.
			return fields, false
		}
		if free -= OneIf(key.Expr.Nullable); free < 0 {
			return fields, false
		}
		f.kept = min(size, free)
		f.dropped, free = size-f.kept, free-f.kept
		if fields = append(fields, f); f.dropped > 0 {
			return fields, false
		}
	}
	return fields, true
}

// NewTop returns a Top that has seen no row.
func NewTop(a *Arena, spec *program.Top) *Top {
	t := &Top{
		spec: spec, arena: a, partitions: NewGroupTable(a, spec.Method, spec.PartitionBy, int(min(spec.Partitions, maxPresized))),
		batchOwners: Borrow[int32](a, program.BatchRows), sel: Borrow[int32](a, program.BatchRows), batchScores: Borrow[uint64](a, program.BatchRows),
	}
	var whole bool
	t.fields, whole = scoreFields(spec.OrderBy)
	t.dropsTies = uint64(OneIf(whole && spec.Func == "row_number"))
	return t
}

// Candidates is how many rows it holds.
func (t *Top) Candidates() int { return len(t.scores) }

// Bytes is the size of the partitions and the candidates.
func (t *Top) Bytes() int64 {
	return t.partitions.Bytes() + 8*int64(len(t.floors)) + CandidateBytes*int64(len(t.scores))
}

// Admit takes a batch's partition keys and ScoredKeys, and returns the rows that become the next candidates.
func (t *Top) Admit(rows int, partitionKeys, scoredKeys []*types.Vector) []int32 {
	owners, scores := t.batchOwners[:rows], t.batchScores[:rows]
	t.partitions.Assign(owners, partitionKeys)
	t.floors = Extend(t.arena, t.floors, t.partitions.Groups)
	clear(scores)
	for k := range t.fields {
		t.fields[k].shiftIn(scores, scoredKeys[k])
	}
	held, n, floors, sel := len(t.scores), 0, t.floors, t.sel
	if t.spec.Rank == 1 {
		for i, score := range scores {
			floor := &floors[owners[i]]
			sel[n] = int32(i)
			n += OneIf(score >= *floor)
			*floor = max(*floor, score+t.dropsTies)
		}
	} else {
		for i, score := range scores {
			sel[n] = int32(i)
			n += OneIf(score >= floors[owners[i]])
		}
	}
	t.owners, t.scores = Extend(t.arena, t.owners, held+n), Extend(t.arena, t.scores, held+n)
	for i, row := range sel[:n] {
		t.owners[held+i], t.scores[held+i] = owners[row], scores[row]
	}
	return sel[:n]
}

func (f *scoreField) shiftIn(scores []uint64, v *types.Vector) {
	mask, width := uint64(1)<<f.kept-1, f.kept+OneIf(f.Expr.Nullable)
	flip, ofNull, ofValue := mask*uint64(OneIf(!f.Descending)), uint64(0), uint64(OneIf(f.Expr.Nullable))<<f.kept
	if f.NullsFirst {
		ofNull, ofValue = ofValue, ofNull
	}
	if v.Kind == types.KindInt && !v.HasNulls() {
		for i, x := range v.Ints[:len(scores)] {
			scores[i] = scores[i]<<width | ofValue | ((uint64(x)-f.low)>>f.dropped ^ flip)
		}
		return
	}
	for i := range scores {
		var x uint64
		switch {
		case v.IsNull(i):
			scores[i] = scores[i]<<width | ofNull
			continue
		case v.Kind == types.KindInt:
			x = uint64(v.Ints[i]) - f.low
		case v.Kind == types.KindDec:
			x = roughly(v.Decs[i])
		default:
			x = headOf(v.Texts[i])
		}
		scores[i] = scores[i]<<width | ofValue | (x>>f.dropped ^ flip)
	}
}

// IsDue tells whether it is time to prune.
func (t *Top) IsDue() bool { return len(t.scores) >= max(2*t.pruned, 2*program.BatchRows) }

// Prune drops the candidates that are out, and returns the indexes that the others had. They are valid until the scratch arena is released.
func (t *Top) Prune(scratch *Arena, check func() error) ([]int32, error) {
	if t.spec.Rank > 1 {
		if err := t.raiseFloors(scratch, check); err != nil {
			return nil, err
		}
	}
	kept, n := Borrow[int32](scratch, len(t.scores)), 0
	for i, score := range t.scores {
		owner := t.owners[i]
		kept[n], t.owners[n], t.scores[n] = int32(i), owner, score
		n += OneIf(score+t.dropsTies >= t.floors[owner])
	}
	t.owners, t.scores, t.pruned = t.owners[:n], t.scores[:n], n
	return kept[:n], check()
}

// raiseFloors finds, in each partition that has enough candidates, the score of the last that is in.
func (t *Top) raiseFloors(scratch *Arena, check func() error) error {
	ends := BorrowZeros[int32](scratch, len(t.floors))
	for _, owner := range t.owners {
		ends[owner]++
	}
	var total int32
	for owner, n := range ends {
		ends[owner], total = total, total+n
	}
	sorted, spare := Borrow[uint64](scratch, len(t.scores)), Borrow[uint64](scratch, len(t.scores))
	for i, owner := range t.owners {
		sorted[ends[owner]] = t.scores[i]
		ends[owner]++
	}
	var from, checked int32
	for owner, to := range ends {
		own := sorted[from:to]
		if from = to; int64(len(own)) < t.spec.Rank {
			continue
		}
		if sortWords(own, spare[:len(own)]); t.spec.Func == "dense_rank" {
			own = slices.Compact(own)
		}
		if last := int64(len(own)) - t.spec.Rank; last >= 0 {
			t.floors[owner] = own[last] + t.dropsTies
		}
		if to-checked > pieceRows {
			if err := check(); err != nil {
				return err
			}
			checked = to
		}
	}
	return nil
}
