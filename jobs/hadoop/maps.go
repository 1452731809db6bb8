package hadoop

import (
	"fmt"
	"slices"

	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
	"rpkdb/partition"
	"rpkdb/partition/column"
)

// A map task takes at most about mapBytes of an earlier result. A job that reads no table, and under clientBytes of results, is not worth a round.
const mapBytes, clientBytes = 128 << 20, 4 << 20

// addMaps provides what a stage needs, and cuts it into map tasks. These pass its rows through the stages of then.
func (s *schedule) addMaps(spec *roundSpec, at program.Ref, then ...program.Ref) (worthwhile bool, err error) {
	job, needs := s.program.JobAt(at), s.needsOf(at)
	chain := job.ChainAt(at)
	driver, input, before := &job.Sources[chain.Driver], mapInput{Stages: append([]program.Ref{at}, then...)}, len(spec.Maps)
	chained := s.chains(driver)
	if chained {
		needs.stages = slices.DeleteFunc(needs.stages, func(other program.Ref) bool { return other == program.Ref{Part: driver.Index} })
	}
	if err := s.provide(needs.stages); err != nil {
		return false, err
	}
	var bytes int64
	for _, used := range needs.stages {
		result := s.result(used)
		for _, file := range result.Files {
			bytes += file.Bytes
		}
		if !slices.ContainsFunc(spec.Results, func(r stageResult) bool { return r.Stage == used }) {
			spec.Results = append(spec.Results, *result)
		}
	}
	switch {
	case chained:
		for j := 0; j < len(s.program.Parts[driver.Index].Jobs) && err == nil; j++ {
			_, err = s.addMaps(spec, program.Ref{Part: driver.Index, Job: j + 1}, input.Stages...)
		}
		return true, err
	case driver.Kind == program.Computed:
		result := s.result(program.Ref{Part: driver.Index})
		if result.Failure != nil {
			return false, result.Failure
		}
		spec.cutResult(input, result.Files)
		spec.names = append(spec.names, fmt.Sprintf("part%d", driver.Index))
	case driver.Kind == program.Stored:
		if spec.names = append(spec.names, driver.Table); chain.Seek == nil {
			s.cutTable(spec, input, s.version.Table(driver.Table))
		}
	default:
		spec.names = append(spec.names, "rows of the query's own")
	}
	if len(spec.Maps) == before {
		spec.Maps = append(spec.Maps, input)
	}
	return needs.readsTables || bytes >= clientBytes, nil
}

// chains tells whether a driver is a part that has no other user, and whose rows come from a table with no shuffle.
// It then needs no round of its own.
func (s *schedule) chains(driver *program.Source) bool {
	if driver.Kind != program.Computed {
		return false
	}
	part, users := &s.program.Parts[driver.Index], 0
	for _, job := range s.program.EachJob {
		for _, source := range job.Sources {
			users += vector.OneIf(source.Kind == program.Computed && source.Index == driver.Index)
		}
	}
	return users == 1 && part.Use == program.Rows && len(part.Feeds)+len(part.Windows) == 0 && !slices.ContainsFunc(part.Jobs, func(job *program.Job) bool {
		inner := &job.Sources[job.Chain.Driver]
		return job.Shuffles() || job.Finish.Cuts() || inner.Kind != program.Stored && !s.chains(inner)
	})
}

// cutTable gives each map task whole splits. Rows added since the last vacuum follow the last.
func (s *schedule) cutTable(spec *roundSpec, input mapInput, t *partition.Table) {
	var rows int64
	for i, split := range t.Splits {
		input.splits, rows = append(input.splits, s.Export.SplitFile(t, split)), rows+int64(split.Rows)
		if i+1 < len(t.Splits) && rows >= s.MapRows {
			input.End = int(t.Layout.First(t.Splits[i+1]) >> column.BlockShift)
			spec.Maps = append(spec.Maps, input)
			input, rows = mapInput{Stages: input.Stages, First: input.End}, 0
		}
	}
	if input.End = t.Blocks(); input.End > input.First {
		spec.Maps = append(spec.Maps, input)
	}
}

// cutResult gives each map task whole files.
func (s *roundSpec) cutResult(input mapInput, files []resultFile) {
	var held int64
	for i, file := range files {
		if i == 0 || held+file.Bytes > mapBytes {
			s.Maps, held = append(s.Maps, input), 0
		}
		last := &s.Maps[len(s.Maps)-1]
		last.Files, held = append(last.Files, file.Path), held+file.Bytes
	}
}
