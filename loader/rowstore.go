package loader

import (
	"context"
	"errors"

	"rpkdb/partition"
)

// A rowStore makes sorted batches, in any order, the rows of the load's table. It must be closed.
type rowStore struct {
	*load
	start    *partition.Version
	writer   *tableWriter
	sequence *sequencer // nil once a batch has been far out of place
	sorter   *sorter
}

func newRowStore(l *load) *rowStore {
	writer := newTableWriter(l)
	return &rowStore{l, l.draft.Version(), writer, &sequencer{input: l.input, writer: writer}, newSorter(l)}
}

func (s *rowStore) close() {
	s.writer.wait()
	s.sorter.close()
}

func (s *rowStore) add(ctx context.Context, b *batch) error {
	if s.sequence != nil {
		if err := s.sequence.add(ctx, b); !errors.Is(err, errOutOfOrder) {
			return err
		}
		if err := s.sequence.finish(ctx); err != nil {
			return err
		}
		if err := s.sorter.addStored(ctx, s.draft.Version().Table(s.input.def.Name), s.input.def.AllColumns()); err != nil {
			return err
		}
		s.sequence = nil
		s.draft.Reset(s.start)
	}
	return s.sorter.add(ctx, b)
}

func (s *rowStore) finish(ctx context.Context) error {
	if s.sequence != nil {
		return s.sequence.finish(ctx)
	}
	s.writer = newTableWriter(s.load)
	return s.sorter.finish(ctx, s.writer)
}
