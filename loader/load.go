// Package loader writes tables' splits: from files, and again from their own rows
// for a vacuum, a new key or an index. It writes only into the draft that it is given, and
// into scratch files; the caller commits.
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
	"io"
	"runtime"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/column"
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
	// Open, if not nil, opens the files in place of the file system. Each is read to its end before the next is opened.
	Open func(name string) (io.ReadCloser, error)
	// Defers, if not nil, picks the foreign keys whose orphans a load lets in, and that the caller checks later.
	Defers func(schema.ForeignKey) bool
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

func (o Options) budget() rpk.Budget {
	return rpk.Budget{Threads: o.Threads, MemoryBytes: o.MemoryBytes}
}

// Load fills an empty table of the draft with the rows of files, and builds its links, lists
// and indexes. Its family must have no changes. After an error the draft is of no use.
func Load(ctx context.Context, draft *partition.Draft, table string, files []string, options Options) (rows int64, err error) {
	in, err := newInput(ctx, draft.Version().Schema(table), files, options.Open)
	if err != nil {
		return 0, err
	}
	l := startLoad(draft, in, options)
	l.origins = newOriginStore(draft)
	defer l.origins.close()
	err = l.storeRows(ctx)
	l.workers.stop()
	if err != nil {
		return 0, err
	}
	if rows = draft.Version().Table(table).Rows; rows == 0 {
		return 0, ctx.Err()
	}
	for index := range in.def.Indexes {
		if err := l.placeRepeat(FillIndex(ctx, draft, table, index, options)); err != nil {
			return 0, err
		}
	}
	if err := l.buildKeys(ctx); err != nil {
		return 0, err
	}
	if err := RelinkReferrers(ctx, draft, table, options); err != nil {
		return 0, err
	}
	return rows, nil
}

// Rows are some rows of a file, valid only during the call that they are passed to.
type Rows struct {
	// Columns are the table's visible ones.
	Columns []*types.Vector
	// Origins tell Place where each row is from.
	Origins []int64
	Place   func(origin int64) string
}

// Read parses files and calls use with their rows, for a load into a table that is not empty. It checks NOT NULL and CHECK, but no key.
func Read(ctx context.Context, def *schema.Table, files []string, options Options, use func(Rows) error) error {
	in, err := newInput(ctx, def, files, options.Open)
	if err != nil {
		return err
	}
	l := startLoad(nil, in, options)
	defer l.workers.stop()
	return in.read(ctx, l.workers, l.options.MemoryBytes/6, func(b *batch) error {
		l.report(Reading, b.bytesRead, in.totalBytes)
		rows := Rows{Origins: b.origins, Place: in.place}
		for c := range def.Visible() {
			rows.Columns = append(rows.Columns, &b.columns[c])
		}
		return use(rows)
	})
}

// A load is the writing of one table.
type load struct {
	draft   *partition.Draft
	input   *input
	options Options
	workers *workers
	origins *originStore // nil unless the rows come from files
	// dictionaries, if not nil, are those that the new blocks share with others.
	dictionaries []*column.Dictionary
}

// startLoad starts the workers, which the caller must stop.
func startLoad(draft *partition.Draft, in *input, options Options) *load {
	options = options.withDefaults()
	return &load{draft: draft, input: in, options: options, workers: startWorkers(options.Threads)}
}

// placeRepeat names the lines of the rows that repeat a unique key.
func (l *load) placeRepeat(err error) error {
	repeat := new(repeatedKey)
	if !errors.As(err, &repeat) {
		return err
	}
	t, lines := l.draft.Version().Table(l.input.def.Name), make([]origin, len(repeat.rows))
	for i, position := range repeat.rows {
		block := int(position >> column.BlockShift)
		origins := make([]origin, t.BlockRows(block))
		if err := l.origins.read(origins, block); err != nil {
			return err
		}
		lines[i] = origins[position%column.BlockRows]
	}
	return l.input.duplicate(repeat.key, slices.Min(lines), slices.Max(lines))
}

func (l *load) report(phase string, done, total int64) {
	l.options.Progress(Progress{l.input.def.Name, phase, done, total})
}

func (l *load) storeRows(ctx context.Context) error {
	store := newRowStore(l)
	defer store.close()
	err := l.input.read(ctx, l.workers, l.options.MemoryBytes/6, func(b *batch) error {
		l.report(Reading, b.bytesRead, l.input.totalBytes)
		return store.add(ctx, b)
	})
	if err != nil {
		return err
	}
	if total := l.input.totalBytes; total > 0 {
		l.report(Reading, total, total)
	}
	return store.finish(ctx)
}

// buildKeys checks every foreign key before it builds any list, so as to report the earliest line at fault.
func (l *load) buildKeys(ctx context.Context) error {
	def := l.input.def
	budget := l.options.budget()
	keys := int64(len(def.ForeignKeys))
	var first *rpk.MissingTarget
	for key, foreign := range def.ForeignKeys {
		l.report(Linking, int64(key), 2*keys)
		var missing *rpk.MissingTarget
		allowed := foreign.Validity == schema.NotEnforced || l.options.Defers != nil && l.options.Defers(foreign)
		err := rpk.BuildLinks(ctx, l.draft, def.Name, key, budget, rpk.Orphans{Allowed: allowed, Rank: l.origins.read})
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
		if err := FillOrphans(ctx, l.draft, def.Name, key, l.options); err != nil {
			return err
		}
		l.report(Linking, keys+int64(key)+1, 2*keys)
	}
	return nil
}
