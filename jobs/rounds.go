package jobs

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition/backup"
)

// A Round is one job of a MapReduce system, whose tasks call RoundTask's Map and Reduce.
type Round struct {
	// Name says what it reads, for the user.
	Name string
	// Dir is its own folder. What the tasks that succeed leave in their Out must end up in its RoundOutput.
	Dir string
	// Maps holds the files that each map task scans, so that it can run near them.
	Maps     [][]string
	Reducers int
}

// RoundOutput is the name of a folder within a round's.
const RoundOutput = "out"

// Rounds runs programs on an export as MapReduce jobs.
type Rounds struct {
	Export *backup.Export
	Files  backup.Files
	// Dir returns a folder that is one program's own. It is not called for a program that needs none.
	Dir func() (string, error)
	// Submit runs a round to its end.
	Submit func(context.Context, *Round) error
	// MapRows is about how many rows of a table go to one map task, and ReduceRows how many groups or rows to one reducer.
	MapRows, ReduceRows int64

	// HandedBytes counts what later jobs have read of earlier rounds' results.
	HandedBytes int64
}

// maxReducers is well within the bits by which rows are shared out.
const maxReducers = 4096

// A schedule is one program's way through its rounds, on the client.
type schedule struct {
	*Rounds
	*coordinator
	shelf *shelf
	// made counts the folders and files in Dir.
	made int
}

// Run is Run for a program that was planned for the export.
func (r *Rounds) Run(ctx context.Context, program *Program, options Options, emit Emit) (stats Stats, err error) {
	if !program.readsTables() {
		return Run(ctx, r.Export.Version, program, options, emit)
	}
	// As on a cluster, what goes between tasks does not spill.
	options.Memory = Memory{Grant: options.Memory.Grant}
	shelf := newShelf(ctx, r.Export.Version, program, options, r.Files)
	s := &schedule{Rounds: r, coordinator: &coordinator{execution: shelf.newExecution()}, shelf: shelf}
	err = contain(func() error {
		_, err := s.runJob(stage{Job: 1}, false, emit)
		return err
	})
	s.collect(&stats)
	stats.RowsByNode, r.HandedBytes = nil, r.HandedBytes+shelf.handed.Load()
	for name, rows := range stats.RowsRead {
		stats.RowsRead[name] = min(rows, s.version.Table(name).Rows)
	}
	return stats, err
}

func (p *Program) readsTables() bool {
	for _, job := range p.eachJob {
		if slices.ContainsFunc(job.Sources, func(source Source) bool { return source.Kind == Stored }) {
			return true
		}
	}
	return false
}

func (s *schedule) newPath() (string, error) {
	dir, err := s.Dir()
	s.made++
	return fmt.Sprintf("%s/%d", dir, s.made), err
}

// provide computes the parts and sides that some tasks will ask for.
func (s *schedule) provide(stages []stage) error {
	for _, at := range stages {
		if s.shelf.result(at) != nil {
			continue
		}
		result := stageResult{Stage: at}
		var err error
		if at.Side > 0 {
			result.Files, err = s.runSide(at)
		} else {
			result.Files, err = s.runPart(at.Part)
		}
		// Perhaps no row will reach a subquery that fails, and then the query does not.
		if code := sqlerr.CodeOf(err); strings.HasPrefix(string(code), "22") || code == sqlerr.CardinalityViolation {
			result.Failure = &sqlerr.Error{Code: code, Message: err.Error()}
		} else if err != nil {
			return err
		}
		s.shelf.results = append(s.shelf.results, result)
	}
	return nil
}

func (s *schedule) runSide(at stage) ([]resultFile, error) {
	spec := &roundSpec{}
	if _, err := s.addMaps(spec, at); err != nil {
		return nil, err
	}
	return s.submit(spec)
}

func (s *schedule) runPart(index int) ([]resultFile, error) {
	part := &s.program.Parts[index]
	if len(part.Feeds) > 0 {
		return s.runExchange(index)
	}
	var files []resultFile
	rows := s.newCollection(part, kindsOf(part.outputs()))
	defer rows.free()
	for j := range part.Jobs {
		more, err := s.runJob(stage{Part: index, Job: j + 1}, len(part.Windows) == 0, rows.add)
		if err != nil {
			return nil, err
		}
		files = append(files, more...)
	}
	if len(files) > 0 && rows.held.rows == 0 {
		return files, nil
	}
	if len(part.Windows) > 0 {
		if _, err := s.addWindows(rows, part); err != nil {
			return nil, err
		}
	}
	path, err := s.newPath()
	if err != nil {
		return nil, err
	}
	file, err := writeRecords(s.Files, path, func(put func([]byte) error) error { return put(shareRows(rows.held, 1)[0]) })
	return append(files, file), err
}

// runExchange is one round, whose map tasks run all the feeds.
func (s *schedule) runExchange(index int) ([]resultFile, error) {
	spec, rows := &roundSpec{Reduce: &task{Verb: exchangeVerb, Stage: stage{Part: index}}}, 0.0
	for f, feed := range s.program.Parts[index].Feeds {
		if feed.Job.shuffles() {
			return nil, sqlerr.New(sqlerr.Internal, "internal error: the input of an exchange aggregates")
		}
		if _, err := s.addMaps(spec, stage{Part: index, Feed: f + 1}); err != nil {
			return nil, err
		}
		spec.Reduce.From, rows = append(spec.Reduce.From, nil), rows+feed.Job.Chain.rowsOut()
	}
	spec.Reducers = s.reducersFor(rows)
	return s.submit(spec)
}

func (c *Chain) rowsOut() float64 {
	if len(c.Steps) == 0 {
		return c.Rows
	}
	return c.Steps[len(c.Steps)-1].Rows
}

func (s *schedule) reducersFor(rows float64) int {
	return int(max(1, min(maxReducers, math.Ceil(rows/float64(s.ReduceRows)))))
}

// runJob gives a job's rows to emit or, if keep allows it, leaves them in the files that it returns.
func (s *schedule) runJob(at stage, keep bool, emit Emit) ([]resultFile, error) {
	job := s.program.jobAt(at)
	f, reduce := &job.Finish, job.Reduce
	if f.Limit == 0 {
		return nil, nil
	}
	spec := &roundSpec{}
	switch worthwhile, err := s.addMaps(spec, at); {
	case err != nil:
		return nil, err
	case !worthwhile:
		return nil, s.stream(job, emit)
	}
	if job.shuffles() {
		spec.Reduce, spec.Reducers = &task{Verb: reduceVerb, Stage: at, From: make([][]piece, 1)}, 1
		if reduce.Method != Single {
			spec.Reducers = s.reducersFor(min(job.Chain.rowsOut(), float64(reduce.Groups)*float64(len(spec.Maps))))
		}
	}
	files, err := s.submit(spec)
	if err != nil || keep && !f.cuts() {
		return files, err
	}
	return nil, ignoreEnough(s.deliver(files, f, limitRows(f, emit)))
}

// deliver streams rows in no order, and merges sorted ones.
func (s *schedule) deliver(files []resultFile, f *Finish, emit Emit) error {
	var sorted []message
	for _, file := range files {
		err := readRecords(s.Files, file.Path, func(body []byte) error {
			m, err := decodeMessage(body)
			switch {
			case err != nil:
				return err
			case len(f.OrderBy) == 0:
				return s.mergeRows(m.table(), f, emit)
			}
			sorted = append(sorted, m)
			return s.ctx.Err()
		})
		if err != nil {
			return err
		}
	}
	if len(sorted) == 0 {
		return nil
	}
	rows, err := concatenate(sorted, nil)
	if err != nil {
		return err
	}
	return s.mergeRows(rows, f, emit)
}

// submit runs a round, and returns the files of its result.
func (s *schedule) submit(spec *roundSpec) ([]resultFile, error) {
	dir, err := s.newPath()
	if err != nil {
		return nil, err
	}
	round := &Round{Name: strings.Join(spec.names, " and "), Dir: dir, Reducers: spec.Reducers}
	for _, input := range spec.Maps {
		round.Maps = append(round.Maps, slices.Concat(input.splits, input.Files))
	}
	spec.Export, spec.Profile = s.Export.ID, s.Profile
	if err := spec.write(s.Files, round.Dir, s.program); err != nil {
		return nil, err
	}
	if err := s.Submit(s.ctx, round); err != nil {
		return nil, err
	}
	out := round.Dir + "/" + RoundOutput
	sizes, err := s.Files.List(out)
	if err != nil {
		return nil, err
	}
	// Each task is looked for by name, since a system can be set to let a job succeed without some.
	var files []resultFile
	for i := range len(spec.Maps) + spec.Reducers {
		if i >= len(spec.Maps) || spec.Reducers == 0 {
			files = append(files, resultFile{out + "/" + rowsFile(i), sizes[rowsFile(i)]})
		}
		if _, found := sizes[reportFile(i)]; !found {
			return nil, sqlerr.New(sqlerr.IOError, "the job has succeeded, but its task %d has left nothing in %s", i, out)
		}
		if err := readRecords(s.Files, out+"/"+reportFile(i), s.takeReport); err != nil {
			return nil, err
		}
	}
	return files, nil
}

func (s *schedule) takeReport(text []byte) error {
	var head TaskReport
	if json.Unmarshal(text, &head) != nil {
		return errMalformed
	}
	s.account(0, &head.report)
	s.HandedBytes += head.HandedBytes
	return nil
}
