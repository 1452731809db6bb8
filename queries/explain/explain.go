// Package explain words a program for EXPLAIN.
package explain

import (
	"fmt"
	"slices"
	"strings"

	"rpkdb/jobs"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/partition"
	"rpkdb/queries/plan"
)

// Lines describes a plan, a stage a line. With the stats of a profiled run it adds each stage's rows and time.
// With memory, which may be nil, it adds what each needs and held.
func Lines(v *partition.Version, p *plan.Plan, stats *jobs.Stats, memory *Memory) []string {
	w := &writer{version: v, stats: stats, memory: memory, lines: []string{fmt.Sprintf("jobs: %d", p.Program.Count())}}
	reducers := p.Program.Reducers()
	for i, part := range slices.Backward(p.Program.Parts) {
		if len(part.Jobs) == 0 {
			continue
		}
		if w.indent = ""; len(p.Program.Parts) > 1 {
			w.line(heading(i, &part, reducers[i]))
			w.indent = "  "
		}
		w.part(&p.Program.Parts[i])
	}
	if memory != nil {
		return append(w.lines, w.memoryLine())
	}
	return w.lines
}

var useNames = [...]string{program.Rows: "rows", program.Scalar: "a value", program.Exists: "whether there is a row"}

func heading(index int, part *program.Part, isReducer bool) string {
	switch {
	case index == 0:
		return "result:"
	case part.Nested:
		return fmt.Sprintf("part%d, %s for each outer row:", index, useNames[part.Use])
	case isReducer:
		return fmt.Sprintf("part%d, %s for each partition:", index, useNames[part.Use])
	}
	return fmt.Sprintf("part%d, %s:", index, useNames[part.Use])
}

type writer struct {
	version *partition.Version
	job     *program.Job
	stats   *jobs.Stats
	memory  *Memory
	lines   []string
	indent  string
	// open completes the last line once the next stage, whose input is that line's output, is known.
	open func(rowsOut int64)
}

// line adds a line that is no stage.
func (w *writer) line(text string) { w.lines, w.open = append(w.lines, w.indent+text), nil }

func (w *writer) part(part *program.Part) {
	for _, note := range part.Merged {
		w.line("merged: " + note)
	}
	for i, feed := range part.Feeds {
		w.pass(feed.Job, fmt.Sprintf("exchange %d, by %s into %d partitions:", i+1, feed.Job.Finish.Outputs[0], feed.Partitions))
		w.keeps(&part.Feeds[i], "keep the partitions")
	}
	for _, job := range part.Jobs {
		w.pass(job, "pass:")
	}
	if r := part.Recursion; r != nil {
		w.line(fmt.Sprintf("then rounds of part%d, until one has no %s", r.Step, map[bool]string{false: "row", true: "new row"}[len(r.Keys) > 0]))
	}
	w.keeps(part, "keep the rows")
	for i := range part.Windows {
		w.stage(&part.Windows[i], windowText(&part.Windows[i], w.job.Finish.Outputs), -1)
	}
}

func (w *writer) pass(job *program.Job, title string) {
	w.job = job
	for i := range job.Sides {
		side := &job.Sides[i]
		w.line(w.sideName(i) + ":")
		w.chain(&side.Chain)
		switch {
		case side.IsSorted():
			w.stage(side, "sort by "+list(side.Keys[:len(side.Keys)-len(side.Bounds)+1]), -1)
		case side.HashTable:
			w.stage(side, "build hash table on "+list(side.Keys), -1)
		default:
			w.stage(side, "set bits", -1)
		}
	}
	f := &job.Finish
	w.line(title + bracketed(w.jobNotes(job)))
	w.chain(&job.Chain)
	if job.Reduce != nil {
		w.stage(job.Reduce, reduceText(job.Reduce), float64(job.Reduce.Groups))
		w.steps(f.Steps)
	}
	w.stage(f, finishText(f), -1)
	for i := range f.Late {
		w.stage(&f.Late[i], w.stepText(&f.Late[i]), -1)
	}
	w.stage(&f.Outputs, "output "+list(f.Outputs), -1)
}

// stage adds a line. expected is negative if there is no estimate.
func (w *writer) stage(key program.Stage, text string, expected float64) {
	var notes []string
	if expected >= 0 {
		notes = append(notes, fmt.Sprintf("expected %.0f", expected))
	}
	at, text := len(w.lines), w.indent+"  "+text
	w.lines = append(w.lines, "")
	write := func(more ...string) {
		w.lines[at] = text + bracketed(slices.Concat(notes, more, w.memoryNotes(key)))
	}
	if write(); w.stats == nil {
		return
	}
	own := w.stats.Profile[key]
	if w.open != nil {
		w.open(own.RowsIn)
	}
	w.open = func(rowsOut int64) {
		write(fmt.Sprintf("rows %d", rowsOut), fmt.Sprintf("%.3f ms", own.Time.Seconds()*1000))
	}
	w.open(own.RowsIn)
}

func bracketed(notes []string) string {
	if len(notes) == 0 {
		return ""
	}
	return "  [" + strings.Join(notes, ", ") + "]"
}

func (w *writer) chain(c *program.Chain) {
	text := "scan " + w.source(c.Driver)
	if c.Seek != nil {
		text = fmt.Sprintf("seek %s by %s", w.source(c.Driver), w.index(c.Driver, c.Seek.Index))
		if c.Seek.Backward {
			text += ", backward"
		}
	}
	if c.Filter != nil {
		var tests []string
		for _, test := range c.Filter.Args {
			tests = append(tests, w.testText(c.Driver, test))
		}
		text += " where " + strings.Join(tests, "; ")
	}
	w.stage(c, text, c.Rows)
	w.steps(c.Steps)
}

func (w *writer) steps(steps []program.Step) {
	for i := range steps {
		w.stage(&steps[i], w.stepText(&steps[i]), steps[i].Rows)
	}
}

func (w *writer) testText(driver int, f *program.BlockFilter) string {
	switch f.Kind {
	case program.LinkInSide:
		return fmt.Sprintf("probe %s in %s", w.key(driver, f.Column), w.sideName(f.Side))
	case program.KeyInSide:
		return fmt.Sprintf("%s in %s", w.version.Schema(w.job.Sources[driver].Table).Columns[f.Column].Name, w.sideName(f.Side))
	}
	return f.Text
}

func (w *writer) stepText(s *program.Step) string {
	switch s.Kind {
	case program.Filter:
		return "filter " + s.Filter.String()
	case program.Follow:
		return fmt.Sprintf("follow %s to %s", w.key(s.From, s.Key), w.source(s.Source))
	case program.Probe:
		return fmt.Sprintf("probe %s in %s", w.key(s.From, s.Key), w.sideName(s.Side))
	case program.HashJoin:
		if side := &w.job.Sides[s.Side]; side.IsSorted() {
			return fmt.Sprintf("range join with %s on %s", w.sideName(s.Side), rangeText(side, s.Keys))
		}
		return fmt.Sprintf("hash join with %s on %s", w.sideName(s.Side), list(s.Keys))
	case program.ProbeKeys:
		return fmt.Sprintf("probe %s in %s", list(s.Keys), w.sideName(s.Side))
	case program.Lookup:
		return fmt.Sprintf("look up %s%s in %s by %s", lookupExtent(s), list(s.Keys), w.source(s.Source), w.index(s.Source, s.Key))
	case program.Restore:
		return "take the row of " + w.source(s.Source)
	case program.Series:
		return fmt.Sprintf("count %s up to %s", w.source(s.Source), list(s.Keys))
	case program.Expand:
		return fmt.Sprintf("expand %s as %s", list(s.Keys), w.source(s.Source))
	case program.Working:
		return "join the last round of " + w.source(s.Source)
	case program.Nest:
		return fmt.Sprintf("join part%d(%s) as %s", s.Side, list(s.Keys), w.source(s.Source))
	case program.NestLeft:
		return fmt.Sprintf("left join part%d(%s) as %s", s.Side, list(s.Keys), w.source(s.Source))
	case program.Walk, program.Length:
		return w.walkText(s)
	}
	panic("a step of an unknown kind")
}

func (w *writer) walkText(s *program.Step) string {
	text := fmt.Sprintf("walk from %s to %s", w.source(s.From), w.key(s.Source, s.Key))
	if s.Kind == program.Length {
		return text + ", lengths only"
	}
	if s.Filter != nil {
		text += " where " + s.Filter.String()
	}
	return text
}

func (w *writer) source(source int) string {
	switch s := &w.job.Sources[source]; {
	case s.Kind == program.Computed:
		return fmt.Sprintf("part%d %s", s.Index, s.Alias)
	case s.Kind == program.Fed:
		return fmt.Sprintf("exchange %d as %s", s.Index+1, s.Alias)
	case s.Kind == program.Stored && s.Alias != s.Table:
		return s.Table + " " + s.Alias
	default:
		return s.Alias
	}
}

func (w *writer) key(source, key int) string {
	s := &w.job.Sources[source]
	if key == program.OwnRow {
		return s.Alias
	}
	table := w.version.Schema(s.Table)
	return fmt.Sprintf("%s(%s)", s.Alias, strings.Join(table.Names(table.ForeignKeys[key].Columns), ", "))
}

func (w *writer) index(source, index int) string {
	if index < 0 {
		return "its primary key"
	}
	return "index " + w.version.Schema(w.job.Sources[source].Table).Indexes[index].Name
}

func (w *writer) sideName(i int) string {
	if w.job.Sides[i].IsSorted() {
		return fmt.Sprintf("sorted table %d", i+1)
	}
	if w.job.Sides[i].HashTable {
		return fmt.Sprintf("hash table %d", i+1)
	}
	return fmt.Sprintf("bitmap %d", i+1)
}

func lookupExtent(s *program.Step) (text string) {
	if s.Backward {
		text = fmt.Sprintf("the last %d of ", s.Limit)
	} else if s.Limit > 0 {
		text = fmt.Sprintf("the first %d of ", s.Limit)
	}
	if len(s.Bounds) > 0 {
		text += "the range of "
	}
	return text
}

// rangeText words the keys and the bounds of a range join, given those of its step.
func rangeText(side *program.Side, keys []*expr.Expr) string {
	equal, limits := side.SplitKeys(keys)
	var texts []string
	for _, key := range equal {
		texts = append(texts, key.String())
	}
	for i, bound := range side.Bounds {
		sign := ">"
		if bound.Upper {
			sign = "<"
		}
		if !bound.Strict {
			sign += "="
		}
		texts = append(texts, fmt.Sprintf("%s %s %s", side.Keys[len(equal)+i], sign, limits[i]))
	}
	return strings.Join(texts, ", ")
}

var methodNames = map[program.Method]string{
	program.Hash: "in a hash table", program.Packed: "in a hash table", program.Array: "in an array", program.Streaming: "streaming",
}

func reduceText(r *program.Reduce) string {
	text := "reduce"
	if len(r.Sets) > 0 {
		text += fmt.Sprintf(" by %d sets of %s, %s", len(r.Sets), list(r.Keys[:len(r.Keys)-1]), methodNames[r.Method])
	} else if r.Method != program.Single {
		text += " by " + list(r.Keys) + ", " + methodNames[r.Method]
	}
	separator := ": "
	for i := range r.Aggregates {
		text, separator = text+separator+r.Aggregates[i].String(), ", "
	}
	return text
}

func windowText(w *program.Window, outputs []*expr.Expr) string {
	named := func(leaves []*expr.Expr) string {
		var texts []string
		for _, leaf := range leaves {
			if leaf.Op != expr.OpConst {
				leaf = outputs[leaf.Column]
			}
			texts = append(texts, leaf.String())
		}
		return strings.Join(texts, ", ")
	}
	text, separator := fmt.Sprintf("window %s(%s)", w.Func, named(w.Args)), " order by "
	if len(w.PartitionBy) > 0 {
		text += " partition by " + named(w.PartitionBy)
	}
	for _, key := range w.OrderBy {
		text, separator = text+separator+sortText(outputs[key.Expr.Column], key.Descending), ", "
	}
	separator = " peers by "
	for _, key := range w.PeerOrder {
		text, separator = text+separator+sortText(outputs[key.Expr.Column], key.Descending), ", "
	}
	return text
}

func sortText(e *expr.Expr, descending bool) string {
	if descending {
		return e.String() + " DESC"
	}
	return e.String()
}

func finishText(f *program.Finish) string {
	if f.Top != nil {
		return fmt.Sprintf("finish: drop rows whose %s() is sure to exceed %d", f.Top.Func, f.Top.Rank)
	}
	text, separator := "finish", ": order by "
	for _, key := range f.OrderBy {
		text, separator = text+separator+sortText(key.Expr, key.Descending), ", "
	}
	if f.Limit >= 0 {
		text += fmt.Sprintf(", limit %d", f.Limit)
	}
	if f.Offset > 0 {
		text += fmt.Sprintf(", offset %d", f.Offset)
	}
	return text
}

func list(exprs []*expr.Expr) string {
	texts := make([]string, len(exprs))
	for i, e := range exprs {
		texts[i] = e.String()
	}
	if len(texts) == 0 {
		return "nothing"
	}
	return strings.Join(texts, ", ")
}
