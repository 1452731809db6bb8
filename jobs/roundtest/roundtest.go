// Package roundtest runs the rounds of a query in this process, so that tests of mappers and reducers need no Java.
package roundtest

import (
	"bytes"
	"context"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"rpkdb/jobs"
	"rpkdb/partition/backup"
)

// An Engine is a server.ExternalExecutor. As on Hadoop, each task opens the export anew and shares nothing but files and the shuffle.
type Engine struct {
	jobs.Rounds
	// Seen holds the rounds of the last query, and ExportBytes what their tasks read of the export.
	Seen        []jobs.Round
	ExportBytes int64

	shuffled int64
}

const cacheBytes = 64 << 20

// New exports what backup writes. Each split is a map task of its own, and reducers take few rows.
func New(t testing.TB, writeBackup func(context.Context, io.Writer) error) *Engine {
	t.Helper()
	var stream bytes.Buffer
	dir, work := t.TempDir(), t.TempDir()
	e := &Engine{Rounds: jobs.Rounds{Files: unsynced{}, MapRows: 1, ReduceRows: 5000}}
	e.Dir, e.Submit = func() (string, error) { return work, nil }, e.submit
	err := writeBackup(t.Context(), &stream)
	if err == nil {
		_, err = backup.WriteExport(&stream, e.Files, dir)
	}
	if err == nil {
		e.Rounds.Export, err = backup.OpenExport(e.Files, dir, cacheBytes)
	}
	if err != nil {
		t.Fatal(err)
	}
	return e
}

// unsynced spares tests a sync for each of thousands of files.
type unsynced struct{ backup.LocalFiles }

func (unsynced) Create(path string) (io.WriteCloser, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
}

// Export implements server.ExternalExecutor.
func (e *Engine) Export() *backup.Export { return e.Rounds.Export }

// Run implements server.ExternalExecutor.
func (e *Engine) Run(ctx context.Context, program *jobs.Program, options jobs.Options, emit jobs.Emit) (jobs.Stats, int, int64, error) {
	e.Seen, e.ExportBytes, e.shuffled, e.HandedBytes = nil, 0, 0, 0
	work, _ := e.Dir()
	defer os.RemoveAll(work)
	stats, err := e.Rounds.Run(ctx, program, options, emit)
	return stats, len(e.Seen), e.shuffled + e.HandedBytes, err
}

func (e *Engine) submit(ctx context.Context, round *jobs.Round) error {
	e.Seen = append(e.Seen, *round)
	records := make([][][]byte, round.Reducers)
	// Tasks end in no fixed order, and so their records come in none.
	for _, i := range rand.New(rand.NewPCG(1, uint64(len(e.Seen)))).Perm(len(round.Maps)) {
		err := e.attempt(round, i, func(t *jobs.RoundTask) (jobs.TaskReport, error) {
			return t.Map(ctx, func(reducer int, record []byte) error {
				records[reducer], e.shuffled = append(records[reducer], record), e.shuffled+int64(len(record))
				return nil
			}, func(float64) {})
		})
		if err != nil {
			return err
		}
	}
	for i, left := range records {
		err := e.attempt(round, i, func(t *jobs.RoundTask) (jobs.TaskReport, error) {
			return t.Reduce(ctx, func() (record []byte, _ error) {
				if len(left) > 0 {
					record, left = left[0], left[1:]
				}
				return record, nil
			})
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (e *Engine) attempt(round *jobs.Round, index int, run func(*jobs.RoundTask) (jobs.TaskReport, error)) error {
	export, err := backup.OpenExport(e.Files, e.Export().Dir, cacheBytes)
	if err != nil {
		return err
	}
	_, err = run(&jobs.RoundTask{
		Export: export, Options: jobs.Options{Threads: 1 + index%2}, Files: e.Files,
		Dir: round.Dir, Out: round.Dir + "/" + jobs.RoundOutput, Index: index,
	})
	e.ExportBytes += export.BytesRead()
	return err
}
