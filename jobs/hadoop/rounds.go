package hadoop

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs"
	"rpkdb/jobs/parallel"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
	"rpkdb/partition"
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

// Rounds is a jobs.Scheduler that runs programs on an export as the jobs of any MapReduce system.
type Rounds struct {
	Export *backup.Export
	Files  backup.Files
	// Dir returns a folder that is one program's own. It is not called for a program that needs none.
	Dir func() (string, error)
	// Submit runs a round to its end, and says how many bytes it shuffled.
	Submit func(context.Context, *Round) (shuffled int64, err error)
	// MapRows is about how many rows of a table go to one map task, and ReduceRows how many groups or rows to one reducer.
	MapRows, ReduceRows int64
}

// guessNodes stands for the unknown number of machines, so that the planner counts the cost of reading other splits.
const guessNodes = 4

// Nodes implements jobs.Scheduler.
func (*Rounds) Nodes() int { return guessNodes }

// maxReducers is well within the bits by which rows are shared out.
const maxReducers = 4096

// A schedule is one program's way through its rounds, on the client.
type schedule struct {
	*Rounds
	*taskRunner
	// client runs what is not worth a round, and merges results.
	client *jobs.Execution
	// made counts the folders and files in Dir, and submitted the rounds.
	made, submitted int
}

// Run implements jobs.Scheduler, for a program that was planned for the export.
func (r *Rounds) Run(ctx context.Context, v *partition.Version, p *program.Program, options jobs.Options, emit vector.Emit) (jobs.Stats, error) {
	if !p.ReadsTables() {
		stats, err := jobs.Local{}.Run(ctx, v, p, options, emit)
		stats.Jobs = 0
		return stats, err
	}
	if p.Recurses() {
		return jobs.Stats{}, sqlerr.Unsupported("WITH RECURSIVE over tables, on Hadoop,")
	}
	// As on a cluster, what goes between tasks does not spill.
	options.Memory = jobs.Memory{Grant: options.Memory.Grant}
	s := &schedule{Rounds: r, taskRunner: &taskRunner{ctx: ctx, version: v, program: p, options: options, files: r.Files}}
	s.client = s.newExecution()
	err := parallel.Contain(func() error {
		_, err := s.runJob(program.Ref{Job: 1}, false, emit)
		return err
	})
	stats := s.client.Close()
	stats.RowsByNode, stats.BytesSent = nil, s.handed.Load()
	stats.Complete(v, s.submitted)
	return stats, err
}

func (s *schedule) newPath() (string, error) {
	dir, err := s.Dir()
	s.made++
	return fmt.Sprintf("%s/%d", dir, s.made), err
}

// provide computes the parts and sides that some tasks will ask for.
func (s *schedule) provide(stages []program.Ref) error {
	for _, at := range stages {
		if s.result(at) != nil {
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
		s.results = append(s.results, result)
	}
	return nil
}

func (s *schedule) runSide(at program.Ref) ([]resultFile, error) {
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
	rows, err := s.client.Collect(&part.Jobs[0].Finish.Outputs, part, func(add vector.Emit) error {
		for j := range part.Jobs {
			more, err := s.runJob(program.Ref{Part: index, Job: j + 1}, len(part.Windows) == 0, add)
			if err != nil {
				return err
			}
			files = append(files, more...)
		}
		return nil
	})
	if err != nil || len(files) > 0 && rows.Rows == 0 {
		return files, err
	}
	path, err := s.newPath()
	if err != nil {
		return nil, err
	}
	file, err := writeRecords(s.Files, path, func(put func([]byte) error) error { return put(jobs.ShareRows(rows, 1)[0]) })
	return append(files, file), err
}

// runExchange is one round, whose map tasks run all the feeds.
func (s *schedule) runExchange(index int) ([]resultFile, error) {
	spec, rows := &roundSpec{Reduce: &jobs.Task{Kind: jobs.ExchangeTask, Of: program.Ref{Part: index}}}, 0.0
	for f, feed := range s.program.Parts[index].Feeds {
		if feed.Job.Shuffles() {
			return nil, sqlerr.New(sqlerr.Internal, "internal error: the input of an exchange aggregates")
		}
		if _, err := s.addMaps(spec, program.Ref{Part: index, Feed: f + 1}); err != nil {
			return nil, err
		}
		spec.Inputs, rows = spec.Inputs+1, rows+feed.Job.Chain.RowsOut()
	}
	spec.Reducers = s.reducersFor(rows)
	return s.submit(spec)
}

func (s *schedule) reducersFor(rows float64) int {
	return int(max(1, min(maxReducers, math.Ceil(rows/float64(s.ReduceRows)))))
}

// runJob gives a job's rows to emit or, if keep allows it, leaves them in the files that it returns.
func (s *schedule) runJob(at program.Ref, keep bool, emit vector.Emit) ([]resultFile, error) {
	job := s.program.JobAt(at)
	f, reduce := &job.Finish, job.Reduce
	if f.Limit == 0 {
		return nil, nil
	}
	spec := &roundSpec{}
	switch worthwhile, err := s.addMaps(spec, at); {
	case err != nil:
		return nil, err
	case !worthwhile:
		return nil, s.client.Stream(job, emit)
	}
	if job.Shuffles() {
		spec.Reduce, spec.Inputs, spec.Reducers = &jobs.Task{Kind: jobs.ReduceTask, Of: at}, 1, 1
		if reduce.Method != program.Single {
			spec.Reducers = s.reducersFor(min(job.Chain.RowsOut(), float64(reduce.Groups)*float64(len(spec.Maps))))
		}
	}
	files, err := s.submit(spec)
	if err != nil || keep && !f.Cuts() {
		return files, err
	}
	return nil, s.client.Deliver(f, func(use func(*vector.Table) error) (err error) {
		for i := 0; i < len(files) && err == nil; i++ {
			err = readRecords(s.Files, files[i].Path, func(body []byte) error {
				m, err := vector.Decode(body)
				if err != nil {
					return err
				}
				return use(m.Table())
			})
		}
		return err
	}, emit)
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
	spec.Export, spec.Profile = s.Export.ID, s.options.Profile
	if err := spec.write(s.Files, round.Dir, s.program); err != nil {
		return nil, err
	}
	s.submitted++
	shuffled, err := s.Submit(s.ctx, round)
	if s.handed.Add(shuffled); err != nil {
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
		return vector.ErrMalformed
	}
	s.client.Account(0, &head.Report)
	s.handed.Add(head.HandedBytes)
	return nil
}
