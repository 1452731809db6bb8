// Package explain words a job for EXPLAIN. It is the engine's own.
package explain

import (
	"fmt"
	"strings"

	"rpkdb/jobs"
	"rpkdb/jobs/expr"
	"rpkdb/queries/bind"
	"rpkdb/queries/plan"
)

// Lines describes a plan, a stage a line. With the stats of a profiled run it adds each stage's rows and time.
func Lines(query *bind.Select, p *plan.Plan, stats *jobs.Stats) []string {
	w := &writer{query: query, job: p.Job, stats: stats}
	job, f := p.Job, &p.Job.Finish
	w.lines = append(w.lines, fmt.Sprintf("jobs: %d", job.Count()))
	for i := range job.Sides {
		side := &job.Sides[i]
		w.lines = append(w.lines, w.sideName(i)+":")
		w.chain(&side.Chain)
		if side.HashTable {
			w.stage(side, "build hash table on "+list(side.Keys), -1)
		} else {
			w.stage(side, "set bits", -1)
		}
		w.open = nil
	}
	w.lines = append(w.lines, "pass:")
	w.chain(&job.Chain)
	if job.Reduce != nil {
		w.stage(job.Reduce, reduceText(job.Reduce), float64(job.Reduce.Groups))
		w.steps(f.Steps)
	}
	w.stage(f, finishText(f), float64(p.Rows))
	for i := range f.Late {
		w.stage(&f.Late[i], w.stepText(&f.Late[i]), -1)
	}
	w.stage(&f.Outputs, "output "+list(f.Outputs), -1)
	return w.lines
}

type writer struct {
	query *bind.Select
	job   *jobs.Job
	stats *jobs.Stats
	lines []string
	// open completes the last line once the next stage, whose input is that line's output, is known.
	open func(rowsOut int64)
}

// stage adds a line. expected is negative if there is no estimate.
func (w *writer) stage(key any, text string, expected float64) {
	var notes []string
	if expected >= 0 {
		notes = append(notes, fmt.Sprintf("expected %.0f", expected))
	}
	at := len(w.lines)
	w.lines = append(w.lines, "")
	write := func(more ...string) {
		if w.lines[at] = "  " + text; len(notes)+len(more) > 0 {
			w.lines[at] += "  [" + strings.Join(append(notes, more...), ", ") + "]"
		}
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

func (w *writer) chain(c *jobs.Chain) {
	text := "scan " + w.source(c.Driver)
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

func (w *writer) steps(steps []jobs.Step) {
	for i := range steps {
		w.stage(&steps[i], w.stepText(&steps[i]), steps[i].Rows)
	}
}

func (w *writer) testText(driver int, f *jobs.BlockFilter) string {
	switch f.Kind {
	case jobs.LinkInSide:
		return fmt.Sprintf("probe %s in %s", w.key(driver, f.Column), w.sideName(f.Side))
	case jobs.KeyInSide:
		return fmt.Sprintf("%s in %s", w.query.Sources[driver].Table.Columns[f.Column].Name, w.sideName(f.Side))
	}
	return f.Text
}

func (w *writer) stepText(s *jobs.Step) string {
	switch s.Kind {
	case jobs.Filter:
		return "filter " + s.Filter.String()
	case jobs.Follow:
		return fmt.Sprintf("follow %s to %s", w.key(s.From, s.Key), w.source(s.Source))
	case jobs.Probe:
		return fmt.Sprintf("probe %s in %s", w.key(s.From, s.Key), w.sideName(s.Side))
	case jobs.HashJoin:
		return fmt.Sprintf("hash join with %s on %s", w.sideName(s.Side), list(s.Keys))
	case jobs.Restore:
		return "take the group's row of " + w.source(s.Source)
	}
	text := fmt.Sprintf("walk from %s to %s", w.source(s.From), w.key(s.Source, s.Key))
	if s.Kind == jobs.Length {
		return text + ", lengths only"
	}
	if s.Filter != nil {
		text += " where " + s.Filter.String()
	}
	return text
}

func (w *writer) source(source int) string {
	if source >= len(w.query.Sources) {
		return "one row"
	}
	s := w.query.Sources[source]
	if s.Alias == s.Table.Name {
		return s.Alias
	}
	return s.Table.Name + " " + s.Alias
}

func (w *writer) key(source, key int) string {
	s := w.query.Sources[source]
	return fmt.Sprintf("%s(%s)", s.Alias, strings.Join(s.Table.Names(s.Table.ForeignKeys[key].Columns), ", "))
}

func (w *writer) sideName(i int) string {
	if w.job.Sides[i].HashTable {
		return fmt.Sprintf("hash table %d", i+1)
	}
	return fmt.Sprintf("bitmap %d", i+1)
}

var methodNames = map[jobs.Method]string{
	jobs.Hash: "in a hash table", jobs.Packed: "in a hash table", jobs.Array: "in an array", jobs.Streaming: "streaming",
}

func reduceText(r *jobs.Reduce) string {
	text := "reduce"
	if r.Method != jobs.Single {
		text += " by " + list(r.Keys) + ", " + methodNames[r.Method]
	}
	separator := ": "
	for _, a := range r.Aggregates {
		arg := "*"
		if a.Arg != nil {
			arg = a.Arg.String()
		}
		if a.Distinct {
			arg = "DISTINCT " + arg
		}
		text, separator = text+separator+a.Func+"("+arg+")", ", "
	}
	return text
}

func finishText(f *jobs.Finish) string {
	text, separator := "finish", ": order by "
	for _, key := range f.OrderBy {
		text, separator = text+separator+key.Expr.String(), ", "
		if key.Descending {
			text += " DESC"
		}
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
