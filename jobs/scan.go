package jobs

import (
	"math/bits"
	"slices"

	"rpkdb/jobs/kernel"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
	"rpkdb/partition/column"
)

const maskWords = column.BlockRows / 64

// driverRows is the number of rows of a source that is not a stored table.
func (r *run) driverRows(source int) int {
	if spec := &r.job.Sources[source]; spec.Kind == program.Counted {
		return int(spec.Rows)
	}
	return r.relations[source].Count()
}

func (r *run) isStored(source int) bool { return r.tables[source] != nil }

// pieces is how many workers can take part in reading a chain's driver.
func (r *run) pieces(chain *program.Chain) int {
	if chain.Seek != nil {
		return 1
	}
	if chain == r.assignedTo {
		return len(r.assigned)
	}
	return r.blocks(chain.Driver)
}

func (r *run) blocks(source int) int {
	if r.isStored(source) {
		return r.tables[source].Blocks()
	}
	rows := r.driverRows(source)
	return rows/column.BlockRows + vector.OneIf(rows%column.BlockRows > 0)
}

func (r *run) blockRows(source, block int) int {
	if r.isStored(source) {
		return r.tables[source].BlockRows(block)
	}
	return min(column.BlockRows, r.driverRows(source)-block*column.BlockRows)
}

// A maskSink takes a block's rows as a mask, sparing the scan their positions.
type maskSink interface {
	pushMask(block int, mask []uint64)
}

// A scanner filters blocks and gathers the rows that pass into batches.
type scanner struct {
	source   int
	next     mapper
	batch    batch
	pending  []int64
	backward bool
	byBlock  bool
}

// drive feeds next with this worker's part of the driver's rows.
func (w *worker) drive(next mapper) error {
	chain := w.pass.chain
	defer w.time(chain)()
	if chain.Seek != nil {
		return w.seek(chain, next)
	}
	if part := w.run.pulledPart(chain.Driver); part != nil {
		return w.pull(part, chain.Driver, next)
	}
	return w.scan(chain, next)
}

// scan reads the blocks that this worker claims.
func (w *worker) scan(chain *program.Chain, next mapper) error {
	run := w.run
	s := scanner{source: chain.Driver, next: next, batch: w.newBatch(), backward: w.pass.backward, byBlock: w.pass.byBlock}
	s.pending = vector.Borrow[int64](&w.arena, batchRows/2+column.BlockRows+kernel.Slack)[:0]
	masks, _ := next.(maskSink)
	filter := w.newBlockFilter(chain)
	words := vector.Borrow[uint64](&w.arena, maskWords)
	for blocks := run.pieces(chain); ; {
		block := int(w.pass.nextBlock.Add(1) - 1)
		if block >= blocks {
			return s.flush()
		}
		if err := run.check(); err != nil {
			return err
		}
		if s.backward {
			block = blocks - 1 - block
		}
		if chain == run.assignedTo {
			block = run.assigned[block]
		}
		rows := run.blockRows(chain.Driver, block)
		if rows == 0 || w.passesOver != nil && w.passesOver(block) {
			continue
		}
		mask := fullMask(words, rows)
		if run.isStored(chain.Driver) && !run.tables[chain.Driver].DropDeleted(mask, block) {
			continue
		}
		if some, err := filter.narrow(mask, block, rows); err != nil {
			return err
		} else if !some {
			continue
		}
		if w.block = block; masks != nil {
			masks.pushMask(block, mask)
		} else if err := s.add(block, mask); err != nil {
			return err
		}
	}
}

func fullMask(words []uint64, rows int) []uint64 {
	mask := words[:(rows+63)/64]
	for i := range mask {
		mask[i] = ^uint64(0)
	}
	mask[len(mask)-1] >>= -rows & 63
	return mask
}

func (s *scanner) add(block int, mask []uint64) error {
	first := int64(block) << column.BlockShift
	if !s.backward && hasLongRuns(mask) {
		return s.addRuns(first, mask)
	}
	held := len(s.pending)
	s.pending = s.pending[:held+kernel.Positions(s.pending[held:cap(s.pending)], mask, first)]
	if s.backward {
		slices.Reverse(s.pending[held:])
	}
	if len(s.pending) >= batchRows/2 || s.byBlock {
		return s.flush()
	}
	return nil
}

// hasLongRuns tells whether the rows of a mask fill batches well, and lie in runs long enough to be read one run at a time.
func hasLongRuns(mask []uint64) bool {
	const minRowsPerWord, minRun = 48, 40
	rows, gaps := kernel.Count(mask), 0
	if rows <= minRowsPerWord*(len(mask)-1) {
		return false
	}
	for _, word := range mask {
		// A gap that ends with its word is missed, which is close enough.
		gaps += bits.OnesCount64(word &^ (word<<1 | 1))
	}
	return gaps*minRun < rows
}

func (s *scanner) addRuns(first int64, mask []uint64) error {
	if err := s.flush(); err != nil {
		return err
	}
	b, positions := &s.batch, s.pending[:cap(s.pending)]
	for piece := range slices.Chunk(mask, batchRows/64) {
		b.rows, b.positions[s.source], b.dense = kernel.Positions(positions, piece, first), positions, 1<<s.source
		b.ends, first = runEnds(b.ends[:0], piece), first+batchRows
		if b.rows == 0 {
			continue
		}
		if err := s.next.push(b); err != nil {
			return err
		}
	}
	return nil
}

// runEnds adds, for each run of rows in mask, the number of rows up to its end.
func runEnds(ends []int, mask []uint64) []int {
	before := 0
	for i, word := range mask {
		following := word >> 1
		if i+1 < len(mask) {
			following |= mask[i+1] << 63
		}
		for lasts := word &^ following; lasts != 0; lasts &= lasts - 1 {
			ends = append(ends, before+bits.OnesCount64(word&(lasts^(lasts-1))))
		}
		before += bits.OnesCount64(word)
	}
	return ends
}

func (s *scanner) flush() error {
	for rest := range slices.Chunk(s.pending, batchRows) {
		s.batch.rows, s.batch.positions[s.source], s.batch.dense = len(rest), rest, 0
		if err := s.next.push(&s.batch); err != nil {
			return err
		}
	}
	s.pending = s.pending[:0]
	return nil
}
