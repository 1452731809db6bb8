package hadoop

import (
	"cmp"
	"context"
	"encoding/binary"
	"encoding/json"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs"
	"rpkdb/partition/backup"
)

// A map task passes on its rows after so many blocks of a table or bytes of a result, and so holds few.
const chunkBlocks, chunkBytes = 32, 8 << 20

// A RoundTask is one attempt at a map or reduce task of a Round.
type RoundTask struct {
	Export  *backup.Export
	Options jobs.Options
	Files   backup.Files
	// Dir is the round's folder, and Out this attempt's own.
	Dir, Out string
	// Index counts the map tasks from 0, and the reducers likewise.
	Index int

	spec   *roundSpec
	runner *taskRunner
}

// A TaskReport says what a task has read.
type TaskReport struct {
	jobs.Report
	// HandedBytes are those of earlier rounds' results.
	HandedBytes int64
}

func (t *RoundTask) open(ctx context.Context) error {
	spec, p, err := readSpec(t.Files, t.Dir)
	if err != nil {
		return err
	}
	if spec.Export != t.Export.ID {
		return sqlerr.New(sqlerr.NotInPrerequisiteState, "the export in %s has been replaced since the query was planned", t.Export.Dir)
	}
	t.Options.Profile = spec.Profile
	t.spec, t.runner = spec, &taskRunner{ctx: ctx, version: t.Export.Version, program: p, options: t.Options, files: t.Files, results: spec.Results}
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
	chunk := func(work jobs.Task) error {
		last := len(input.Stages) - 1
		for _, work.Of = range input.Stages[:last] {
			rows, err := t.runner.run(work)
			if err != nil {
				return err
			}
			work = jobs.Task{Inputs: [][][]byte{rows}}
		}
		work.Of, work.Shares = input.Stages[last], t.spec.Reducers
		shares, err := t.runner.run(work)
		for i := 0; i < len(shares) && err == nil; i++ {
			err = out(i, shares[i])
		}
		return err
	}
	switch {
	case len(input.Files) > 0:
		return t.scanFiles(input.Files, progress, chunk)
	case input.End == 0:
		return chunk(jobs.Task{})
	}
	blocks := chunkBlocks
	if t.spec.Reduce != nil && t.spec.Reduce.Kind == jobs.ReduceTask && len(input.Stages) == 1 {
		// The more rows are aggregated together, the fewer groups are shuffled.
		blocks = input.End
	}
	for first := input.First; first < input.End; first += blocks {
		end := min(first+blocks, input.End)
		if err := chunk(jobs.Task{Blocks: []int{first, end}}); err != nil {
			return err
		}
		progress(float64(end-input.First) / float64(input.End-input.First))
	}
	return nil
}

func (t *RoundTask) scanFiles(files []string, progress func(float64), chunk func(jobs.Task) error) error {
	var pieces [][]byte
	held := 0
	for i, file := range files {
		err := t.runner.read(file, func(body []byte) (err error) {
			if held >= chunkBytes {
				err, pieces, held = chunk(jobs.Task{Inputs: [][][]byte{pieces}}), nil, 0
			}
			pieces, held = append(pieces, body), held+len(body)
			return err
		})
		if err != nil {
			return err
		}
		progress(float64(i) / float64(len(files)))
	}
	return chunk(jobs.Task{Inputs: [][][]byte{pieces}})
}

// Reduce runs a reducer. next gives the records that were shuffled to it, in any order, and then nil.
func (t *RoundTask) Reduce(ctx context.Context, next func() ([]byte, error)) (TaskReport, error) {
	if err := t.open(ctx); err != nil {
		return TaskReport{}, err
	}
	work, number := *t.spec.Reduce, len(t.spec.Maps)+t.Index
	work.Inputs = make([][][]byte, t.spec.Inputs)
	record, err := next()
	for ; record != nil && err == nil; record, err = next() {
		feed, size := binary.Uvarint(record)
		work.Inputs[feed] = append(work.Inputs[feed], record[size:])
	}
	if err != nil {
		return TaskReport{}, err
	}
	shares, err := t.runner.run(work)
	if err == nil {
		_, err = writeRecords(t.Files, t.Out+"/"+rowsFile(number), func(put func([]byte) error) error { return put(shares[0]) })
	}
	return t.end(number, err)
}

// end writes the report of a task that has not failed.
func (t *RoundTask) end(number int, failure error) (TaskReport, error) {
	done := TaskReport{t.runner.stats.Report(t.runner.program), t.runner.handed.Load()}
	text, err := json.Marshal(done)
	if err = cmp.Or(failure, err); err == nil {
		_, err = writeRecords(t.Files, t.Out+"/"+reportFile(number), func(put func([]byte) error) error { return put(text) })
	}
	return done, err
}
