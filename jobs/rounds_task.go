package jobs

import (
	"cmp"
	"context"
	"encoding/binary"
	"encoding/json"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition/backup"
)

// A map task passes on its rows after so many blocks of a table or bytes of a result, and so holds few.
const stintBlocks, stintBytes = 32, 8 << 20

// A RoundTask is one attempt at a map or reduce task of a Round.
type RoundTask struct {
	Export  *backup.Export
	Options Options
	Files   backup.Files
	// Dir is the round's folder, and Out this attempt's own.
	Dir, Out string
	// Index counts the map tasks from 0, and the reducers likewise.
	Index int

	spec  *roundSpec
	shelf *shelf
}

// A TaskReport says what a task has read.
type TaskReport struct {
	report
	// HandedBytes are those of earlier rounds' results.
	HandedBytes int64
}

func (t *RoundTask) open(ctx context.Context) error {
	spec, program, err := readSpec(t.Files, t.Dir)
	if err != nil {
		return err
	}
	if spec.Export != t.Export.ID {
		return sqlerr.New(sqlerr.NotInPrerequisiteState, "the export in %s has been replaced since the query was planned", t.Export.Dir)
	}
	t.Options.Profile = spec.Profile
	t.spec, t.shelf = spec, newShelf(ctx, t.Export.Version, program, t.Options, t.Files)
	t.shelf.results = spec.Results
	return nil
}

// Map runs a map task. It tells progress what share of its input it has read.
func (t *RoundTask) Map(ctx context.Context, shuffle func(reducer int, record []byte) error, progress func(float64)) (TaskReport, error) {
	if err := t.open(ctx); err != nil {
		return TaskReport{}, err
	}
	input := &t.spec.Maps[t.Index]
	// A record starts with which of the reducer's inputs it is of.
	feed := uint64(max(0, input.Stages[len(input.Stages)-1].Feed-1))
	if t.spec.Reducers > 0 {
		return t.end(t.Index, t.scan(input, progress, func(reducer int, body []byte) error {
			return shuffle(reducer, append(binary.AppendUvarint(nil, feed), body...))
		}))
	}
	_, err := writeRecords(t.Files, t.Out+"/"+rowsFile(t.Index), func(put func([]byte) error) error {
		return t.scan(input, progress, func(_ int, body []byte) error { return put(body) })
	})
	return t.end(t.Index, err)
}

func (t *RoundTask) scan(input *mapInput, progress func(float64), out func(reducer int, body []byte) error) error {
	stint := func(work task) error {
		last := len(input.Stages) - 1
		for _, work.Stage = range input.Stages[:last] {
			rows, err := t.shelf.do(work, 1)
			if err != nil {
				return err
			}
			work = task{From: [][]piece{{t.shelf.put(rows[0])}}}
		}
		work.Stage = input.Stages[last]
		shares, err := t.shelf.do(work, t.spec.Reducers)
		for i := 0; i < len(shares) && err == nil; i++ {
			err = out(i, shares[i])
		}
		return err
	}
	switch {
	case len(input.Files) > 0:
		return t.scanFiles(input.Files, progress, stint)
	case input.End == 0:
		return stint(task{})
	}
	blocks := stintBlocks
	if t.spec.Reduce != nil && t.spec.Reduce.Verb == reduceVerb && len(input.Stages) == 1 {
		// The more rows are aggregated together, the fewer groups are shuffled.
		blocks = input.End
	}
	for first := input.First; first < input.End; first += blocks {
		end := min(first+blocks, input.End)
		if err := stint(task{Blocks: []int{first, end}}); err != nil {
			return err
		}
		progress(float64(end-input.First) / float64(input.End-input.First))
	}
	return nil
}

func (t *RoundTask) scanFiles(files []string, progress func(float64), stint func(task) error) error {
	var pieces []piece
	held := 0
	for i, file := range files {
		err := t.shelf.read(file, func(body []byte) (err error) {
			if held >= stintBytes {
				err, pieces, held = stint(task{From: [][]piece{pieces}}), nil, 0
			}
			pieces, held = append(pieces, t.shelf.put(body)), held+len(body)
			return err
		})
		if err != nil {
			return err
		}
		progress(float64(i) / float64(len(files)))
	}
	return stint(task{From: [][]piece{pieces}})
}

// Reduce runs a reducer. next gives the records that were shuffled to it, in any order, and then nil.
func (t *RoundTask) Reduce(ctx context.Context, next func() ([]byte, error)) (TaskReport, error) {
	if err := t.open(ctx); err != nil {
		return TaskReport{}, err
	}
	work, number := *t.spec.Reduce, len(t.spec.Maps)+t.Index
	record, err := next()
	for ; record != nil && err == nil; record, err = next() {
		feed, size := binary.Uvarint(record)
		work.From[feed] = append(work.From[feed], t.shelf.put(record[size:]))
	}
	if err != nil {
		return TaskReport{}, err
	}
	shares, err := t.shelf.do(work, 1)
	if err == nil {
		_, err = writeRecords(t.Files, t.Out+"/"+rowsFile(number), func(put func([]byte) error) error { return put(shares[0]) })
	}
	return t.end(number, err)
}

// end writes the report of a task that has not failed.
func (t *RoundTask) end(number int, failure error) (TaskReport, error) {
	stats := &t.shelf.stats
	done := TaskReport{HandedBytes: t.shelf.handed.Load()}
	done.RowsRead, done.PeakBytes, done.Profile = stats.RowsRead, stats.PeakBytes, t.shelf.query.program.numberProfile(stats.Profile)
	text, err := json.Marshal(done)
	if err = cmp.Or(failure, err); err == nil {
		_, err = writeRecords(t.Files, t.Out+"/"+reportFile(number), func(put func([]byte) error) error { return put(text) })
	}
	return done, err
}
