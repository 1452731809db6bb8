package jobs

import (
	"math"
	"math/bits"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
	"rpkdb/jobs/window"
	"rpkdb/partition"
	"rpkdb/partition/column"
)

const (
	// workerBytes is about the size of one worker's batches.
	workerBytes = 128 << 10
	// guessTextBytes is the length of a text that is not a column's, or of which there are too few to look.
	guessTextBytes = 24
	// fewResultRows and briefRows bound a result that is small, and the rows at any step of work that is.
	fewResultRows, briefRows = 256, 8 * column.BlockRows
	// heavyBlockBytes is the size from which the blocks that workers have in hand are worth counting.
	heavyBlockBytes = 1 << 20
)

// A Forecast is the memory that a program is expected to hold, and the stages that start on their spilling path for that reason.
type Forecast struct {
	// Bytes is the peak if every stage stays in memory, and Wanted the grant to ask for.
	// Both include WorkerBytes, for the batches of all the workers.
	Bytes, Wanted, WorkerBytes int64
	// Jobs has the peak of each job's own stages.
	Jobs map[*program.Job]int64
	// Stages leaves out the smallest. The first of a part's windows stands for all.
	Stages map[program.Stage]StageForecast
	// Spills is the operators that have such a stage.
	Spills Operator
	// FewRows is true if the result is expected to be small, and IsBrief if the work is too.
	FewRows, IsBrief bool
}

// A StageForecast is the most that a stage would hold in memory, and whether it spills instead.
type StageForecast struct {
	Bytes  int64
	Spills bool
}

// ForecastOptions say what a program will run with.
type ForecastOptions struct {
	Threads int
	// GrantBytes is the largest grant, and CacheBytes the block cache. 0 is no limit.
	GrantBytes, CacheBytes int64
	// Spill is the operators that spill whatever is expected of them, since that has proved wrong.
	Spill Operator
	// Actual, if not nil, is the profile of a run, whose row counts take the place of the planner's.
	Actual map[program.Stage]StageStats
}

// A forecaster goes through a program in the order that it runs.
type forecaster struct {
	ForecastOptions
	Forecast
	version *partition.Version
	program *program.Program
	job     *program.Job
	// chosen counts the stages that stay in memory, all every stage, and own those of the job.
	chosen, all, own level
	// blockBytes is the size of the heavy blocks that a worker of the job reads at a time. inHand is the most that workers hold of such, and of the result.
	blockBytes, inHand float64
}

type level struct{ held, peak float64 }

func (l *level) add(peak, kept float64) { l.peak, l.held = max(l.peak, l.held+peak), l.held+kept }

// NewForecast uses the same sizes as the operators do when they count what they hold.
func NewForecast(v *partition.Version, p *program.Program, options ForecastOptions) *Forecast {
	f := &forecaster{ForecastOptions: options, version: v, program: p}
	f.Threads, f.IsBrief = max(1, f.Threads), true
	for i := range slices.Backward(p.Parts) {
		if part := &p.Parts[i]; len(part.Jobs) > 0 {
			f.part(part, i == 0)
		}
	}
	batches := float64(f.Threads * workerBytes)
	f.Bytes, f.Wanted = int64(min(f.all.peak+batches, 1e18)), int64(min(f.chosen.peak+batches+f.inHand, 1e18))
	f.WorkerBytes, f.IsBrief = int64(batches), f.IsBrief && f.FewRows
	return &f.Forecast
}

// stage takes in one that holds peak bytes for a while, and then kept.
func (f *forecaster) stage(key program.Stage, operator Operator, peak, kept float64, forced bool) (spills bool) {
	f.all.add(peak, kept)
	f.own.add(peak, kept)
	// The batches of an operator that spills take as much as a small one holds.
	small := peak < min(64<<10, float64(f.GrantBytes)/16) || f.GrantBytes == 0
	spills = operator != 0 && (forced || f.Spill&operator != 0 || !small && f.chosen.held+peak > float64(f.GrantBytes))
	if spills || peak >= 64<<10 {
		if f.Stages == nil {
			f.Stages = map[program.Stage]StageForecast{}
		}
		f.Stages[key] = StageForecast{int64(min(peak, 1e18)), spills}
	}
	if spills {
		f.Spills |= operator
		peak, kept = min(peak, float64(f.GrantBytes)), 0
	}
	f.chosen.add(peak, kept)
	return spills
}

// rowsInto is the number of rows that reach a stage.
func (f *forecaster) rowsInto(stage program.Stage, expected float64) float64 {
	if f.Actual != nil {
		return float64(f.Actual[stage].RowsIn)
	}
	return expected
}

func rowsAfter(rows float64, steps []program.Step) float64 {
	if len(steps) > 0 {
		return steps[len(steps)-1].Rows
	}
	return rows
}

func (f *forecaster) part(part *program.Part, isResult bool) {
	for i := range part.Feeds {
		job := part.Feeds[i].Job
		rows, width := f.forecast(job, false), 0.0
		for _, e := range job.Finish.Outputs {
			if e.Type.Kind() == types.KindInt && !e.Nullable && uint64(e.Range.Max-e.Range.Min) <= math.MaxUint32 {
				width += 4
			} else {
				width += f.width(rows, e)
			}
		}
		f.stage(&part.Feeds[i], Exchanges, rows*width, rows*width, false)
	}
	var rows, bytes float64
	for _, job := range part.Jobs {
		more := f.forecast(job, part.Nested)
		if len(part.Feeds) > 0 && f.Actual == nil {
			more *= float64(part.Feeds[0].Partitions)
		}
		rows, bytes = rows+more, bytes+more*f.keptWidth(more, part, job)
	}
	if f.IsBrief = f.IsBrief && part.Recursion == nil; isResult {
		f.FewRows, f.inHand = rows <= fewResultRows, f.inHand+min(vector.BatchBytes, min(rows, batchRows)*f.width(0, part.Outputs()...))
	}
	if part.Nested || isResult {
		return
	}
	// The last job still holds its own while it fills the part.
	spills := f.stage(part, Parts, bytes+f.own.held, bytes, false)
	if len(part.Windows) > 0 {
		f.stage(&part.Windows[0], Windows, window.Bytes(part, rows), window.Bytes(part, rows)-rows*window.WorkBytes, spills)
	}
}

// forecast takes in a job's stages, and returns the number of its rows.
func (f *forecaster) forecast(job *program.Job, nested bool) float64 {
	f.job, f.own, f.blockBytes = job, level{}, 0
	f.noteReads(&job.Chain)
	for i := range job.Sides {
		f.noteReads(&job.Sides[i].Chain)
	}
	chosen, all := f.chosen.held, f.all.held
	for i, live := range job.SideNeeds() {
		f.side(i, live)
	}
	if nested {
		return 0
	}
	rows, piecewise := rowsAfter(job.Chain.Rows, job.Chain.Steps), false
	if spec := job.Reduce; spec != nil {
		var next program.Stage = &job.Finish
		if len(job.Finish.Steps) > 0 {
			next = &job.Finish.Steps[0]
		}
		groups := f.rowsInto(next, float64(spec.Groups))
		piecewise = f.reduce(spec, f.rowsInto(spec, rows), groups)
		rows = rowsAfter(groups, job.Finish.Steps)
	}
	rows = f.rowsInto(&job.Finish, rows)
	if len(job.Finish.OrderBy) > 0 {
		f.sort(&job.Finish, rows, piecewise)
	}
	if top := job.Finish.Top; top != nil {
		// Each worker keeps the first of the rows that it has met.
		rows = f.rowsInto(&job.Finish.Outputs, min(rows, float64(f.Threads)*top.Kept(rows)))
		_, live := job.LastPass()
		bytes := rows * (vector.CandidateBytes + 8*float64(bits.OnesCount64(live)) + f.width(rows, top.PartitionBy...))
		f.stage(&job.Finish, 0, bytes, bytes, false)
	}
	if f.chosen.held, f.all.held = chosen, all; f.own.peak >= 64<<10 {
		if f.Jobs == nil {
			f.Jobs = map[*program.Job]int64{}
		}
		f.Jobs[job] = int64(min(f.own.peak, 1e18))
	}
	return job.Finish.Kept(rows)
}

// noteReads takes in how many rows a chain of the job has, and how heavy their blocks are.
func (f *forecaster) noteReads(chain *program.Chain) {
	f.IsBrief = f.IsBrief && chain.Rows <= briefRows && !slices.ContainsFunc(chain.Steps, func(s program.Step) bool { return s.Rows > briefRows })
	var read payload
	for source := range program.Each(f.job.Joins(chain)) {
		if spec := &f.job.Sources[source]; spec.Kind == program.Stored && slices.ContainsFunc(f.version.Table(spec.Table).Columns, mayBeHeavy) {
			read.add(f.job.ReadsFrom(chain, 0), 1<<source)
		}
	}
	var bytes float64
	for _, leaf := range read.columns {
		columns := f.version.Table(f.job.Sources[leaf.Source].Table).Columns
		if leaf.Op == expr.OpColumn && leaf.Column < len(columns) && mayBeHeavy(columns[leaf.Column]) {
			stored := columns[leaf.Column].Stored()
			length, _ := columns[leaf.Column].TextLength()
			bytes += length * float64(stored[len(stored)/2].Rows)
		}
	}
	if bytes >= heavyBlockBytes {
		f.blockBytes, f.inHand = bytes, max(f.inHand, min(float64(f.Threads), max(1, chain.Rows))*(bytes+vector.BatchBytes))
	}
}

// mayBeHeavy goes by blocks in the middle of a column. Those of long texts are large even when compressed, or are cut short.
func mayBeHeavy(c *column.Column) bool {
	stored := c.Stored()
	if c.Kind != types.KindText || c.Coded || len(stored) < 3 {
		return false
	}
	middle, before := stored[len(stored)/2], stored[len(stored)/2-1]
	return middle.Bytes > heavyBlockBytes/4 || max(middle.Rows, before.Rows) < column.BlockRows
}

func (f *forecaster) side(i int, live sources) {
	spec := &f.job.Sides[i]
	if !spec.HashTable {
		bytes := float64(f.version.Table(f.job.Sources[spec.Chain.Driver].Table).Blocks() * maskWords * 8)
		f.stage(spec, 0, bytes, bytes, false)
		return
	}
	rows := f.rowsInto(spec, rowsAfter(spec.Chain.Rows, spec.Chain.Steps))
	scanned, built := vector.JoinTableBytes(spec, rows, live)
	if spec.Values < 0.9*rows || !spec.Exact {
		built += 4 * min(rows, spec.Values)
	}
	if _, values := spec.SplitKeys(spec.Keys); spec.IsSorted() {
		peak, kept := sortedSideBytes(spec, rows, rows*(f.width(rows, values...)+float64(8+8*bits.OnesCount64(live))))
		scanned, built = peak-kept, kept
	}
	scattered := false
	if chain, at := f.job.JoinWith(i); chain != nil && chain.Steps[at].Rows > fewFetches {
		scattered = thrashes(f.job, f.version, f.CacheBytes, f.job.ReadsAfter(i), live, chain.Steps[at].Rows)
	}
	f.stage(spec, Joins, scanned+built, built, scattered)
}

func (f *forecaster) reduce(spec *program.Reduce, rows, groups float64) (spills bool) {
	workers := min(float64(f.Threads), max(1, math.Ceil(rows/column.BlockRows)))
	if f.job.Chain.Seek != nil {
		workers = 1
	}
	// Each worker has the keys that it has met, and in the end the first has all.
	met := func(keys float64) float64 {
		if spec.Method == program.Streaming || spec.Clustered {
			return keys / workers
		}
		return keys * (1 - math.Pow(1-1/workers, max(1, rows/max(1, keys))))
	}
	size := func(share func(float64) float64, rows float64) float64 {
		return vector.GroupsBytes(spec, groups, rows, share, f.width)
	}
	whole := size(func(keys float64) float64 { return keys }, rows)
	before := f.chosen
	besides := (workers - 1) * size(met, rows/workers)
	if len(spec.Sets) > 0 {
		// The coarser sets, guessed at half of all, are held twice while they are put together.
		besides = max(besides, whole/2)
	}
	spills = f.stage(spec, Reduces, whole+besides, whole, false)
	if spills && spec.Method == program.Streaming {
		f.chosen = before
	}
	return spills
}

func (f *forecaster) sort(finish *program.Finish, rows float64, forced bool) {
	_, live := f.job.LastPass()
	// Until it is cut, each worker has up to twice the rows that are wanted.
	held := min(rows, 2*float64(f.Threads)*finish.Kept(rows))
	bytes := held * (f.width(held, finish.Sorted()...) + 8*float64(bits.OnesCount64(live)) + vector.SortingBytes)
	f.stage(finish, Sorts, bytes, bytes, forced || sortThrashes(f.job, f.version, f.CacheBytes, finish.Kept(rows)))
}

// keptWidth is the size of what a part holds for one row of a job, less what it shares with the job's sources.
func (f *forecaster) keptWidth(rows float64, part *program.Part, job *program.Job) (bytes float64) {
	// What comes from disk is copied.
	shares := !job.Finish.Cuts() && f.Spills == 0
	for _, e := range job.Finish.Outputs {
		switch {
		case shares && e.Op == expr.OpColumn && len(part.Jobs) == 1 && len(part.Feeds) == 0 && job.OnlyProjects():
		case shares && len(part.Feeds) == 0 && textLasts(f.version, f.program, job, e):
			bytes += vector.KindBytes[e.Type.Kind()] + float64(vector.OneIf(e.Nullable))
		default:
			bytes += f.width(rows, e)
		}
	}
	return bytes
}

// width is the size of one row's values, if there are so many rows.
func (f *forecaster) width(rows float64, exprs ...*expr.Expr) (bytes float64) {
	for _, e := range exprs {
		if bytes += vector.KindBytes[e.Type.Kind()] + float64(vector.OneIf(e.Nullable)); e.Type.Kind() != types.KindText {
			continue
		}
		if rows < 8*column.BlockRows && f.blockBytes == 0 {
			bytes += guessTextBytes
		} else {
			bytes += f.textLength(f.job, e)
		}
	}
	return bytes
}

// textLength takes a computed text to be as long as all the texts that it is made of.
func (f *forecaster) textLength(job *program.Job, e *expr.Expr) (length float64) {
	switch {
	case e.Type.Kind() != types.KindText:
		return guessTextBytes / 3
	case e.Op == expr.OpConst:
		return float64(len(e.Value.Text))
	case e.Op == expr.OpLookup:
		return float64(vector.TextBytes([]*types.Vector{e.Table})) / float64(max(1, e.Table.Len()))
	case e.Op != expr.OpColumn:
		for _, arg := range e.Args {
			length += f.textLength(job, arg)
		}
		return length
	}
	switch source := &job.Sources[e.Source]; {
	case source.Kind == program.Stored:
		if length, ok := f.version.Table(source.Table).Columns[e.Column].TextLength(); ok {
			return length
		}
	case source.Kind == program.Computed && e.Column >= len(f.program.Parts[source.Index].Windows):
		part := &f.program.Parts[source.Index]
		return f.textLength(part.Jobs[0], part.Outputs()[e.Column-len(part.Windows)])
	case e.Source == program.Groups && job.Reduce != nil && e.Column < len(job.Reduce.Keys):
		return f.textLength(job, job.Reduce.Keys[e.Column])
	}
	return guessTextBytes
}

// fewFetches are worth making in any order.
const fewFetches = 1000

// thrashes tells whether to fetch what exprs read of some sources, for so many rows in random order, would read their blocks many times over.
func thrashes(j *program.Job, v *partition.Version, cacheBytes int64, exprs []*expr.Expr, of sources, rows float64) bool {
	if cacheBytes == 0 || rows <= fewFetches {
		return false
	}
	var c payload
	var bytes int64
	c.add(exprs, of)
	for _, leaf := range c.columns {
		if source := &j.Sources[leaf.Source]; source.Kind == program.Stored && leaf.Op != expr.OpPosition {
			if t := v.Table(source.Table); leaf.Column < len(t.Columns) && rows > 2*float64(t.Blocks()) {
				bytes += t.Columns[leaf.Column].MemoryBytes()
			}
		}
	}
	return bytes > cacheBytes/2
}

func sortThrashes(j *program.Job, v *partition.Version, cacheBytes int64, rows float64) bool {
	of := ^sources(0)
	if first := j.Finish.OrderBy[0].Expr; first.Op == expr.OpPosition {
		of &^= 1 << first.Source
	}
	return thrashes(j, v, cacheBytes, j.Finish.Outputs, of, rows)
}
