// Package hadooptest runs the rounds of a query in this process, so that tests of mappers and reducers need no Java.
package hadooptest

import (
	"bytes"
	"context"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"rpkdb/jobs"
	"rpkdb/jobs/hadoop"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
	"rpkdb/partition"
	"rpkdb/partition/backup"
)

// A Scheduler runs hadoop.Rounds. As on Hadoop, each task opens the export anew and shares nothing but files and the shuffle.
type Scheduler struct {
	hadoop.Rounds
	// Seen holds the rounds of the last query, and ExportBytes what their tasks read of the export.
	Seen        []hadoop.Round
	ExportBytes int64
}

const cacheBytes = 64 << 20

// New exports what writeBackup writes. Each split is a map task of its own, and reducers take few rows.
func New(t testing.TB, writeBackup func(context.Context, io.Writer) error) *Scheduler {
	t.Helper()
	var stream bytes.Buffer
	dir, work := t.TempDir(), t.TempDir()
	s := &Scheduler{Rounds: hadoop.Rounds{Files: unsynced{}, MapRows: 1, ReduceRows: 5000}}
	s.Dir, s.Submit = func() (string, error) { return work, nil }, s.submit
	err := writeBackup(t.Context(), &stream)
	if err == nil {
		_, err = backup.WriteExport(&stream, s.Files, dir)
	}
	if err == nil {
		s.Export, err = backup.OpenExport(s.Files, dir, cacheBytes)
	}
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// unsynced spares tests a sync for each of thousands of files.
type unsynced struct{ backup.LocalFiles }

func (unsynced) Create(path string) (io.WriteCloser, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
}

// Run implements jobs.Scheduler.
func (s *Scheduler) Run(ctx context.Context, v *partition.Version, p *program.Program, options jobs.Options, emit vector.Emit) (jobs.Stats, error) {
	s.Seen, s.ExportBytes = nil, 0
	work, _ := s.Dir()
	defer os.RemoveAll(work)
	return s.Rounds.Run(ctx, v, p, options, emit)
}

func (s *Scheduler) submit(ctx context.Context, round *hadoop.Round) (shuffled int64, _ error) {
	s.Seen = append(s.Seen, *round)
	records := make([][][]byte, round.Reducers)
	// Tasks end in no fixed order, and so their records come in none.
	for _, i := range rand.New(rand.NewPCG(1, uint64(len(s.Seen)))).Perm(len(round.Maps)) {
		err := s.attempt(round, i, func(t *hadoop.RoundTask) (hadoop.TaskReport, error) {
			return t.Map(ctx, func(reducer int, record []byte) error {
				records[reducer], shuffled = append(records[reducer], record), shuffled+int64(len(record))
				return nil
			}, func(float64) {})
		})
		if err != nil {
			return 0, err
		}
	}
	for i, left := range records {
		err := s.attempt(round, i, func(t *hadoop.RoundTask) (hadoop.TaskReport, error) {
			return t.Reduce(ctx, func() (record []byte, _ error) {
				if len(left) > 0 {
					record, left = left[0], left[1:]
				}
				return record, nil
			})
		})
		if err != nil {
			return 0, err
		}
	}
	return shuffled, nil
}

func (s *Scheduler) attempt(round *hadoop.Round, index int, run func(*hadoop.RoundTask) (hadoop.TaskReport, error)) error {
	export, err := backup.OpenExport(s.Files, s.Export.Dir, cacheBytes)
	if err != nil {
		return err
	}
	_, err = run(&hadoop.RoundTask{
		Export: export, Options: jobs.Options{Threads: 1 + index%2}, Files: s.Files,
		Dir: round.Dir, Out: round.Dir + "/" + hadoop.RoundOutput, Index: index,
	})
	s.ExportBytes += export.BytesRead()
	return err
}
