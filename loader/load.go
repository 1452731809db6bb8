// Package loader fills tables from files. It is the engine's own.
//
// Reading turns files into batches of typed rows, each row with its origin, and
// knows nothing of storage. Writing puts the batches in key order and cuts splits:
//
//	files -> chunks -> batches -> sequencer -> tableWriter -> links -> lists
//	                                  \-> sorter -/
//
// Input that is in key order, or nearly, streams through the sequencer. At the
// first row that is far out of place, what has been written is taken back and
// the sorter does the whole table. No file is read twice, so pipes work.
package loader

import (
	"context"
	"errors"
	"runtime"

	"rpkdb/partition"
	"rpkdb/partition/sqlerr"
	"rpkdb/rpk"
)

const defaultMemoryBytes = 256 << 20

// Options say what a load may use. The zero value of each is a sensible default.
type Options struct {
	Threads int
	// MemoryBytes bounds working memory, besides the block cache.
	MemoryBytes int64
	// SplitRows is the most rows in a split; 0 means partition.SplitRows.
	SplitRows int
	// Progress may be nil. It is called from one goroutine at a time.
	Progress func(Progress)
}

// Progress is how far one phase of a load has come. Total is 0 if it is not known, as with a pipe.
type Progress struct {
	Table, Phase string
	Done, Total  int64
}

// The phases, in order.
const (
	Reading = "reading" // counts bytes of the files as they lie on disk
	Sorting = "sorting" // counts rows; only for input that is out of order
	Linking = "linking" // counts steps, two for each foreign key
)

func (o Options) withDefaults() Options {
	if o.Threads <= 0 {
		o.Threads = runtime.GOMAXPROCS(0)
	}
	if o.MemoryBytes <= 0 {
		o.MemoryBytes = defaultMemoryBytes
	}
	if o.SplitRows <= 0 {
		o.SplitRows = partition.SplitRows
	}
	o.SplitRows = min(o.SplitRows, 1<<partition.SlotBits)
	if o.Progress == nil {
		o.Progress = func(Progress) {}
	}
	return o
}

// Load fills an empty table of the draft with the rows of files, and builds the
// links and lists of its foreign keys. Their targets must be loaded already.
// After an error the caller must abort the draft.
func Load(ctx context.Context, draft *partition.Draft, table string, files []string, options Options) (rows int64, err error) {
	t := draft.Version().Table(table)
	switch {
	case t == nil:
		return 0, sqlerr.New(sqlerr.UndefinedTable, "table %q does not exist", table)
	case t.Rows > 0:
		return 0, sqlerr.Unsupported("loading into %s, which already has rows,", table)
	}
	in, err := newInput(t.Schema, files)
	if err != nil {
		return 0, err
	}
	options = options.withDefaults()
	l := &load{draft: draft, input: in, options: options, workers: startWorkers(options.Threads), origins: newOriginStore(draft)}
	defer l.origins.close()
	err = l.storeRows(ctx)
	l.workers.stop()
	if err != nil {
		return 0, err
	}
	if rows = draft.Version().Table(table).Rows; rows == 0 {
		return 0, ctx.Err()
	}
	if err := l.buildKeys(ctx); err != nil {
		return 0, err
	}
	return rows, nil
}

// A load is one call of Load.
type load struct {
	draft   *partition.Draft
	input   *input
	options Options
	workers *workers
	origins *originStore
}

func (l *load) report(phase string, done, total int64) {
	l.options.Progress(Progress{l.input.def.Name, phase, done, total})
}

func (l *load) storeRows(ctx context.Context) error {
	start := l.draft.Savepoint()
	writer := newTableWriter(l)
	sequence, sorter := &sequencer{input: l.input, writer: writer}, newSorter(l)
	defer func() {
		writer.wait()
		sorter.close()
	}()
	inOrder := true
	err := l.input.read(ctx, l.workers, l.options.MemoryBytes/6, func(b *batch) error {
		l.report(Reading, b.bytesRead, l.input.totalBytes)
		if inOrder {
			if err := sequence.add(ctx, b); !errors.Is(err, errOutOfOrder) {
				return err
			}
			inOrder = false
			if err := sequence.finish(ctx); err != nil {
				return err
			}
			if err := errors.Join(sorter.addStored(ctx), l.draft.RollBack(start)); err != nil {
				return err
			}
		}
		return sorter.add(ctx, b)
	})
	if err != nil {
		return err
	}
	if total := l.input.totalBytes; total > 0 {
		l.report(Reading, total, total)
	}
	if inOrder {
		return sequence.finish(ctx)
	}
	writer = newTableWriter(l)
	return sorter.finish(ctx, writer)
}

// buildKeys checks every foreign key before it builds any list, so as to report the earliest line at fault.
func (l *load) buildKeys(ctx context.Context) error {
	def := l.input.def
	budget := rpk.Budget{Threads: l.options.Threads, MemoryBytes: l.options.MemoryBytes}
	keys := int64(len(def.ForeignKeys))
	var first *rpk.MissingTarget
	for key := range def.ForeignKeys {
		l.report(Linking, int64(key), 2*keys)
		var missing *rpk.MissingTarget
		err := rpk.BuildLinks(ctx, l.draft, def.Name, key, budget, l.origins.read)
		if err != nil && !errors.As(err, &missing) {
			return err
		}
		if missing != nil && (first == nil || missing.Rank < first.Rank) {
			first = missing
		}
	}
	if first != nil {
		return l.input.fault(first.Rank, sqlerr.ForeignKeyViolation, "%v", first)
	}
	for key := range def.ForeignKeys {
		if err := rpk.BuildLists(ctx, l.draft, def.Name, key, budget); err != nil {
			return err
		}
		l.report(Linking, keys+int64(key)+1, 2*keys)
	}
	return nil
}
