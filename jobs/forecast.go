package jobs

import (
	"math"
	"math/bits"
	"slices"
	"unsafe"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/partition"
	"rpkdb/partition/column"
)

const (
	// workerBytes is about the size of one worker's batches.
	workerBytes = 128 << 10
	// guessTextBytes is the length of a text that is not a column's, or of which there are too few to look.
	guessTextBytes = 24
)

var kindBytes = [...]float64{types.KindInt: 8, types.KindDec: float64(unsafe.Sizeof(types.Decimal{})), types.KindText: float64(unsafe.Sizeof(""))}

// A Forecast is the memory that a program is expected to hold, and the stages that start on their spilling path for that reason.
type Forecast struct {
	// Bytes is the peak if every stage stays in memory, and Wanted the grant to ask for.
	Bytes, Wanted int64
	// Jobs has the peak of each job's own stages.
	Jobs map[*Job]int64
	// Stages goes by *Side, *Reduce, *Finish, *Part, and the first *Window or *Feed of a part. It leaves out the smallest.
	Stages map[any]StageForecast
	// Spills is the operators that have such a stage.
	Spills Operator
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
	Actual map[any]StageStats
}

// A forecaster goes through a program in the order that it runs.
type forecaster struct {
	ForecastOptions
	Forecast
	version *partition.Version
	program *Program
	job     *Job
	// chosen counts the stages that stay in memory, all every stage, and own those of the job.
	chosen, all, own level
}

type level struct{ held, peak float64 }

func (l *level) add(peak, kept float64) { l.peak, l.held = max(l.peak, l.held+peak), l.held+kept }

// NewForecast uses the same sizes as the operators do when they count what they hold.
func NewForecast(v *partition.Version, program *Program, options ForecastOptions) *Forecast {
	f := &forecaster{ForecastOptions: options, version: v, program: program}
	f.Threads = max(1, f.Threads)
	for i := range slices.Backward(program.Parts) {
		if part := &program.Parts[i]; len(part.Jobs) > 0 {
			f.part(part, i == 0)
		}
	}
	batches := float64(f.Threads * workerBytes)
	f.Bytes, f.Wanted = int64(min(f.all.peak+batches, 1e18)), int64(min(f.chosen.peak+batches, 1e18))
	return &f.Forecast
}

// stage takes in one that holds peak bytes for a while, and then kept.
func (f *forecaster) stage(key any, operator Operator, peak, kept float64, forced bool) (spills bool) {
	f.all.add(peak, kept)
	f.own.add(peak, kept)
	// The batches of an operator that spills take as much as a small one holds.
	small := peak < min(64<<10, float64(f.GrantBytes)/16) || f.GrantBytes == 0
	spills = operator != 0 && (forced || f.Spill&operator != 0 || !small && f.chosen.held+peak > float64(f.GrantBytes))
	if spills || peak >= 64<<10 {
		if f.Stages == nil {
			f.Stages = map[any]StageForecast{}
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
func (f *forecaster) rowsInto(stage any, expected float64) float64 {
	if f.Actual != nil {
		return float64(f.Actual[stage].RowsIn)
	}
	return expected
}

func rowsAfter(rows float64, steps []Step) float64 {
	if len(steps) > 0 {
		return steps[len(steps)-1].Rows
	}
	return rows
}

func (f *forecaster) part(part *Part, isResult bool) {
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
		rows, bytes = rows+more, bytes+more*f.width(more, job.Finish.Outputs...)
	}
	if part.Nested || isResult {
		return
	}
	// The last job still holds its own while it fills the part.
	spills := f.stage(part, Parts, bytes+f.own.held, bytes, false)
	if len(part.Windows) > 0 {
		f.stage(&part.Windows[0], Windows, windowBytes(part, rows), windowBytes(part, rows)-rows*(sortingBytes+4), spills)
	}
}

// forecast takes in a job's stages, and returns the number of its rows.
func (f *forecaster) forecast(job *Job, nested bool) float64 {
	f.job, f.own = job, level{}
	chosen, all := f.chosen.held, f.all.held
	for i, live := range job.sideNeeds() {
		f.side(i, live)
	}
	if nested {
		return 0
	}
	rows, piecewise := rowsAfter(job.Chain.Rows, job.Chain.Steps), false
	if spec := job.Reduce; spec != nil {
		var next any = &job.Finish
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
	if f.chosen.held, f.all.held = chosen, all; f.own.peak >= 64<<10 {
		if f.Jobs == nil {
			f.Jobs = map[*Job]int64{}
		}
		f.Jobs[job] = int64(min(f.own.peak, 1e18))
	}
	return job.Finish.kept(rows)
}

// kept is how many of rows come before the end of the limit.
func (f *Finish) kept(rows float64) float64 {
	if f.Limit < 0 {
		return rows
	}
	return min(rows, float64(f.Limit)+float64(f.Offset))
}

func (f *forecaster) side(i int, live sources) {
	spec := &f.job.Sides[i]
	if !spec.HashTable {
		bytes := float64(f.version.Table(f.job.Sources[spec.Chain.Driver].Table).Blocks() * maskWords * 8)
		f.stage(spec, 0, bytes, bytes, false)
		return
	}
	rows := f.rowsInto(spec, rowsAfter(spec.Chain.Rows, spec.Chain.Steps))
	scanned, built := sideBytes(spec, rows, live)
	if spec.Values < 0.9*rows || !spec.Exact {
		built += 4 * min(rows, spec.Values)
	}
	scattered := false
	if chain, at := f.job.joinWith(i); chain != nil && chain.Steps[at].Rows > fewFetches {
		scattered = f.job.thrashes(f.version, f.CacheBytes, f.job.readsAfter(i), live, chain.Steps[at].Rows)
	}
	f.stage(spec, Joins, scanned+built, built, scattered)
}

// sideBytes returns what a hash table's rows take as they are found, and the table itself less its starts.
func sideBytes(spec *Side, rows float64, live sources) (scanned, built float64) {
	_, span := exactDigits(spec)
	if !spec.Exact {
		span = 1 << (bits.Len64(uint64(min(rows, 1e17))) + 4)
	}
	positions := rows * 8 * float64(bits.OnesCount64(live))
	return 8*rows + positions, float64(span)/64*12 + positions
}

func (f *forecaster) reduce(spec *Reduce, rows, groups float64) (spills bool) {
	workers := min(float64(f.Threads), max(1, math.Ceil(rows/column.BlockRows)))
	if f.job.Chain.Seek != nil {
		workers = 1
	}
	// Each worker has the keys that it has met, and in the end the first has all.
	met := func(keys float64) float64 {
		if spec.Method == Streaming || spec.Clustered {
			return keys / workers
		}
		return keys * (1 - math.Pow(1-1/workers, max(1, rows/max(1, keys))))
	}
	size := func(share func(float64) float64, rows float64) float64 {
		n := share(groups)
		bytes := f.tableBytes(spec.Method, spec.Keys, n, min(float64(spec.Groups), maxPresized))
		for i := range spec.Aggregates {
			a := &spec.Aggregates[i]
			if !a.Distinct {
				bytes += f.stateBytes(a, n, rows)
				continue
			}
			keys, method := distinctKeys(a)
			pairs := min(rows, share(max(1, groups)*a.Values))
			if bytes += f.stateBytes(a, n, pairs); packsPairs(keys, method) {
				// Repeats wait between two compactions, and a bucket is on average two thirds full.
				bytes += 12 * min(rows, max(fewPairs, pairGrowth*pairs)/2+pairs/2)
			} else {
				bytes += f.tableBytes(method, keys, pairs, 0)
			}
		}
		return bytes
	}
	whole := size(func(keys float64) float64 { return keys }, rows)
	before := f.chosen
	spills = f.stage(spec, Reduces, whole+(workers-1)*size(met, rows/workers), whole, false)
	if spills && spec.Method == Streaming {
		f.chosen = before
	}
	return spills
}

func (f *forecaster) tableBytes(method Method, keys []*expr.Expr, groups, presized float64) float64 {
	bytes := groups * f.width(groups, keys...)
	switch method {
	case Array:
		bytes += 4 * KeySpan(keys)
	case Hash, Packed:
		bytes += 8*groups + 4*math.Exp2(math.Ceil(math.Log2(2*max(groups+batchRows/2, presized))))
	}
	return bytes
}

func (f *forecaster) stateBytes(a *Aggregate, groups, rows float64) float64 {
	switch {
	case a.Func == "min" || a.Func == "max":
		return groups * (f.width(groups, a.Arg) + float64(count(!a.Arg.Nullable)))
	case isSpread(a.Func):
		return groups * spreadBytes
	case a.Func == "comoment":
		return groups * float64(unsafe.Sizeof(comoment{}))
	case collects(a.Func):
		return rows * (8 + sortingBytes + f.width(rows, collected(a)...))
	case a.Func == "count":
		return groups * 8
	}
	return groups * (kindBytes[a.Arg.Type.Kind()] + 8*float64(count(a.Func == "avg" || a.Func == "sum" && a.Arg.Nullable)))
}

func (f *forecaster) sort(finish *Finish, rows float64, forced bool) {
	_, live := f.job.lastPass()
	// Until it is cut, each worker has up to twice the rows that are wanted.
	held := min(rows, 2*float64(f.Threads)*finish.kept(rows))
	bytes := held * (f.width(held, finish.sorted()...) + 8*float64(bits.OnesCount64(live)) + sortingBytes)
	f.stage(finish, Sorts, bytes, bytes, forced || f.job.sortThrashes(f.version, f.CacheBytes, finish.kept(rows)))
}

// width is the size of one row's values, if there are so many rows.
func (f *forecaster) width(rows float64, exprs ...*expr.Expr) (bytes float64) {
	for _, e := range exprs {
		if bytes += kindBytes[e.Type.Kind()] + float64(count(e.Nullable)); e.Type.Kind() != types.KindText {
			continue
		}
		if rows < 8*column.BlockRows {
			bytes += guessTextBytes
		} else {
			bytes += f.textLength(f.job, e)
		}
	}
	return bytes
}

// textLength takes a computed text to be as long as all the texts that it is made of.
func (f *forecaster) textLength(job *Job, e *expr.Expr) (length float64) {
	switch {
	case e.Type.Kind() != types.KindText:
		return guessTextBytes / 3
	case e.Op == expr.OpConst:
		return float64(len(e.Value.Text))
	case e.Op == expr.OpLookup:
		return float64(textBytes([]*types.Vector{e.Table})) / float64(max(1, e.Table.Len()))
	case e.Op != expr.OpColumn:
		for _, arg := range e.Args {
			length += f.textLength(job, arg)
		}
		return length
	}
	switch source := &job.Sources[e.Source]; {
	case source.Kind == Stored:
		if length, ok := f.version.Table(source.Table).Columns[e.Column].TextLength(); ok {
			return length
		}
	case source.Kind == Computed && e.Column >= len(f.program.Parts[source.Index].Windows):
		part := &f.program.Parts[source.Index]
		return f.textLength(part.Jobs[0], part.outputs()[e.Column-len(part.Windows)])
	case e.Source == Groups && job.Reduce != nil && e.Column < len(job.Reduce.Keys):
		return f.textLength(job, job.Reduce.Keys[e.Column])
	}
	return guessTextBytes
}

// fewFetches are worth making in any order.
const fewFetches = 1000

// thrashes tells whether to fetch what exprs read of some sources, for so many rows in random order, would read their blocks many times over.
func (j *Job) thrashes(v *partition.Version, cacheBytes int64, exprs []*expr.Expr, of sources, rows float64) bool {
	if cacheBytes == 0 || rows <= fewFetches {
		return false
	}
	var c cargo
	var bytes int64
	c.load(exprs, of)
	for _, leaf := range c.columns {
		if source := &j.Sources[leaf.Source]; source.Kind == Stored && leaf.Op != expr.OpPosition {
			if t := v.Table(source.Table); leaf.Column < len(t.Columns) && rows > 2*float64(t.Blocks()) {
				bytes += t.Columns[leaf.Column].MemoryBytes()
			}
		}
	}
	return bytes > cacheBytes/2
}

func (j *Job) sortThrashes(v *partition.Version, cacheBytes int64, rows float64) bool {
	of := ^sources(0)
	if first := j.Finish.OrderBy[0].Expr; first.Op == expr.OpPosition {
		of &^= 1 << first.Source
	}
	return j.thrashes(v, cacheBytes, j.Finish.Outputs, of, rows)
}
