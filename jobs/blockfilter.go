package jobs

import (
	"math/bits"

	"rpkdb/jobs/kernel"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
	"rpkdb/partition/column"
)

// A verdict is what a block's bounds say of its rows.
type verdict uint8

const (
	noRows verdict = iota
	someRows
	allRows
)

// A blockFilter is one worker's form of a chain's BlockFilter.
type blockFilter struct {
	root *blockTest
	// fetched counts the driver's rows of which a column was read.
	fetched *int64
	didRead bool
}

type blockTest struct {
	*program.BlockFilter
	args          []*blockTest
	column, other *column.Column
	// Bit v-origin of members is set for each value v that passes.
	members []uint64
	origin  int64
	// bytes is members for one-byte blocks whose least value is bytesMin.
	bytes    *kernel.ByteSet
	bytesMin int64
	// passed and trial are the working masks of Any.
	passed, trial []uint64
}

func (w *worker) newBlockFilter(chain *program.Chain) *blockFilter {
	if chain.Filter == nil {
		return &blockFilter{}
	}
	return &blockFilter{root: w.newBlockTest(chain.Filter, chain.Driver), fetched: &w.fetchedBy(chain)[chain.Driver]}
}

func (w *worker) newBlockTest(f *program.BlockFilter, source int) *blockTest {
	t, table := &blockTest{BlockFilter: f}, w.run.tables[source]
	for _, arg := range f.Args {
		t.args = append(t.args, w.newBlockTest(arg, source))
	}
	switch f.Kind {
	case program.Any:
		t.passed, t.trial = vector.Borrow[uint64](&w.arena, maskWords), vector.Borrow[uint64](&w.arena, maskWords)
	case program.InRange, program.IsNull:
		t.column = table.Columns[f.Column]
	case program.InSet:
		t.column = table.Columns[f.Column]
		t.origin, t.members = t.column.Min, make([]uint64, (t.column.Max-t.column.Min)/64+1)
		for _, v := range f.Values {
			if t.column.Min <= v && v <= t.column.Max {
				vector.SetBit(t.members, v-t.origin)
			}
		}
	case program.AtMostAbove:
		t.column, t.other = table.Columns[f.Column], table.Columns[f.Other]
	case program.LinkInSide:
		t.column, t.members = table.Links[f.Column], w.run.sides[f.Side].Bits
	case program.KeyInSide:
		spec := &w.run.job.Sides[f.Side]
		t.column, t.members, t.origin = table.Columns[f.Column], w.run.sides[f.Side].KeyBits(&w.arena, spec, f.Other), spec.Ranges[f.Other].Min
	}
	return t
}

// narrow clears from mask the rows that fail. It reports false if it is sure that none is left.
func (f *blockFilter) narrow(mask []uint64, block, rows int) (bool, error) {
	if f.root == nil {
		return true, nil
	}
	f.didRead = false
	some, err := f.apply(f.root, mask, block)
	if f.didRead {
		*f.fetched += int64(rows)
	}
	return some, err
}

// judge reads no block.
func (t *blockTest) judge(block int) verdict {
	switch t.Kind {
	case program.All:
		v := allRows
		for _, arg := range t.args {
			v = min(v, arg.judge(block))
		}
		return v
	case program.Any:
		v := noRows
		for _, arg := range t.args {
			v = max(v, arg.judge(block))
		}
		return v
	}
	r := t.column.Ref(block)
	switch {
	case t.Kind == program.IsNull && r.Nulls > 0:
		return someRows
	case t.Kind == program.IsNull, r.OnlyNulls():
		return noRows
	case t.Kind != program.InRange:
		return someRows
	case r.Max < t.Range.Min || r.Min > t.Range.Max || t.Range.Min > t.Range.Max:
		return noRows
	case r.Min >= t.Range.Min && r.Max <= t.Range.Max && r.Nulls == 0:
		return allRows
	}
	return someRows
}

// apply leaves mask undefined when it reports that no row is left.
func (f *blockFilter) apply(t *blockTest, mask []uint64, block int) (bool, error) {
	if v := t.judge(block); v != someRows {
		return v == allRows, nil
	}
	switch t.Kind {
	case program.All:
		for _, arg := range t.args {
			if some, err := f.apply(arg, mask, block); !some {
				return false, err
			}
		}
		return true, nil
	case program.Any:
		return f.applyAny(t, mask, block)
	}
	f.didRead = f.didRead || t.Kind != program.LinkInSide
	b, err := t.column.Ref(block).Block()
	if err != nil {
		return false, err
	}
	if t.Kind == program.IsNull {
		for i, word := range b.Nulls {
			mask[i] &= word
		}
		return b.Nulls != nil && anySet(mask), nil
	}
	if dropNulls(mask, b); b.Nulls != nil && !anySet(mask) {
		return false, nil
	}
	switch t.Kind {
	case program.InRange:
		// After a write, the bounds that judged the block may be wider than its own.
		if b.Max < t.Range.Min || b.Min > t.Range.Max {
			return false, nil
		}
		kernel.MaskRange(mask, b.Data(), b.Width(), uint64(max(t.Range.Min, b.Min)-b.Min), uint64(min(t.Range.Max, b.Max)-b.Min))
	case program.AtMostAbove:
		other, err := t.other.Ref(block).Block()
		if err != nil {
			return false, err
		}
		dropNulls(mask, other)
		maskDifference(mask, b, other, t.Range.Max)
	default:
		// In a column that is in order, most blocks hold a few values, of which none is a member.
		if b.Max-b.Min < column.BlockRows && !anyBetween(t.members, b.Min-t.origin, b.Max-t.origin) {
			return false, nil
		}
		t.maskMembers(mask, b)
	}
	return anySet(mask), nil
}

func (f *blockFilter) applyAny(t *blockTest, mask []uint64, block int) (bool, error) {
	passed, trial := t.passed[:len(mask)], t.trial[:len(mask)]
	clear(passed)
	for _, arg := range t.args {
		copy(trial, mask)
		if some, err := f.apply(arg, trial, block); err != nil {
			return false, err
		} else if some {
			for i, word := range trial {
				passed[i] |= word
			}
		}
	}
	copy(mask, passed)
	return anySet(mask), nil
}

func (t *blockTest) maskMembers(mask []uint64, b *column.Block) {
	if b.Width() > 1 {
		kernel.MaskBits(mask, b.Data(), b.Width(), b.Min-t.origin, t.members)
		return
	}
	if t.bytes == nil || t.bytesMin != b.Min {
		t.bytes, t.bytesMin = new(kernel.ByteSet), b.Min
		first := b.Min - t.origin
		for i := range min(256, int64(len(t.members))*64-first) {
			if vector.BitAt(t.members, first+i) != 0 {
				t.bytes.Add(byte(i))
			}
		}
	}
	kernel.MaskSet(mask, b.Data(), t.bytes)
}

// maskDifference keeps the rows where a - b <= limit. The planner has made sure that no difference overflows.
func maskDifference(mask []uint64, a, b *column.Block, limit int64) {
	if a.Width() == b.Width() && a.Width() <= 4 {
		kernel.MaskDifference(mask, a.Data(), b.Data(), a.Width(), limit-(a.Min-b.Min))
		return
	}
	for i, word := range mask {
		for ; word != 0; word &= word - 1 {
			if row := 64*i + bits.TrailingZeros64(word); a.Int(row)-b.Int(row) > limit {
				mask[i] &^= word & -word
			}
		}
	}
}

func dropNulls(mask []uint64, b *column.Block) {
	for i, word := range b.Nulls {
		mask[i] &^= word
	}
}

func anySet(mask []uint64) bool {
	for _, word := range mask {
		if word != 0 {
			return true
		}
	}
	return false
}

// anyBetween tells whether any of the bits from first to last is set.
func anyBetween(words []uint64, first, last int64) bool {
	for i := first >> 6; i <= last>>6; i++ {
		word := words[i]
		if i == first>>6 {
			word &= ^uint64(0) << (first & 63)
		}
		if i == last>>6 {
			word &= ^uint64(0) >> (63 - last&63)
		}
		if word != 0 {
			return true
		}
	}
	return false
}
