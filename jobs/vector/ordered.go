package vector

import (
	"math"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/expr/routine"
	"rpkdb/jobs/program"
)

// A collector keeps all the inputs of an aggregate that needs them in order.
type collector struct {
	spec    program.Aggregate
	inputs  *Table
	groups  []int64
	results types.Vector

	sel   []int32
	taken []*types.Vector
}

func collects(function string) bool {
	return function == "string_agg" || function == "percentile_cont" || function == "percentile_disc" || function == "mode"
}

// collected returns the inputs that a collector keeps.
func collected(spec *program.Aggregate) []*expr.Expr {
	if spec.Func == "percentile_cont" || spec.Func == "percentile_disc" {
		// The fraction is a constant, and the sort key is Arg again.
		return spec.Inputs()[:1]
	}
	return spec.Inputs()
}

func newCollector(spec program.Aggregate) *collector {
	inputs := collected(&spec)
	return &collector{spec: spec, inputs: NewTable(inputs), taken: NewVectors(len(inputs))}
}

func (c *collector) bytes() int64 { return c.inputs.Bytes() + (8+SortingBytes)*int64(len(c.groups)) }

func (c *collector) Grow(int) {}

func (c *collector) Add(groups []int32, inputs []*types.Vector) error {
	c.sel, c.groups = c.sel[:0], roomFor(c.groups, len(groups))
	for i, g := range groups {
		if g >= 0 && !inputs[0].IsNull(i) {
			c.sel, c.groups = append(c.sel, int32(i)), append(c.groups, int64(g))
		}
	}
	for i, v := range c.taken {
		types.Take(v, inputs[i], c.sel)
	}
	return c.inputs.Add(len(c.sel), c.taken)
}

func (c *collector) merge(other Accumulator, to []int32) error {
	o := other.(*collector)
	groups := make([]int32, len(o.groups))
	for i, g := range o.groups {
		groups[i] = to[g]
	}
	return c.Add(groups, o.inputs.Columns)
}

func (c *collector) seal(groups, threads int, check func() error) error {
	o, columns := Ordering{Check: check, Threads: threads}, c.inputs.Columns
	o.By(&types.Vector{Ints: c.groups}, false, false)
	for k, key := range c.spec.OrderBy {
		o.By(columns[len(columns)-len(c.spec.OrderBy)+k], key.Descending, key.NullsFirst)
	}
	rows, err := o.Sort(c.inputs.Rows)
	Repeat(&c.results, c.spec.Type.Kind(), types.Value{Null: true}, groups)
	for len(rows) > 0 && err == nil {
		g, n := c.groups[rows[0]], 1
		for n < len(rows) && c.groups[rows[n]] == g {
			n++
		}
		p := picker{spec: &c.spec, size: n}
		for i := 0; i < n && err == nil; i++ {
			err = p.add(columns, int(rows[i]))
		}
		c.results.Set(int(g), p.result())
		rows = rows[n:]
	}
	return err
}

// A picker aggregates the rows of one group, which come in order. It has had at of them.
type picker struct {
	spec     *program.Aggregate
	size, at int
	text     TextJoiner
	// For mode, last has come run times in a row, and best most times. For a percentile, run is the row at or before it.
	best, last types.Value
	run, most  int
}

// placeOf is where a percentile lies among n rows.
func placeOf(spec *program.Aggregate, n int) float64 {
	fraction := types.ToFloat(spec.Second.Value.Int)
	if spec.Func == "percentile_disc" {
		return max(0, math.Ceil(fraction*float64(n))-1)
	}
	return fraction * float64(n-1)
}

// between is the double that lies a share of the way from one to another.
func between(from, to int64, share float64) int64 {
	start := types.ToFloat(from)
	return types.FromFloat(start + float64(share*(types.ToFloat(to)-start)))
}

func (p *picker) add(inputs []*types.Vector, row int) error {
	values := inputs[0]
	switch p.at++; p.spec.Func {
	case "string_agg":
		return p.text.Add(values, inputs[1], row)
	case "mode":
		if value := values.Get(row); p.run == 0 || types.Compare(values.Kind, value, p.last) != 0 {
			p.last, p.run = value, 0
		}
		if p.run++; p.run > p.most {
			p.best, p.most = p.last, p.run
		}
		return nil
	}
	if p.at == 1 {
		p.run = int(placeOf(p.spec, p.size))
	}
	switch p.at - 1 {
	case p.run:
		p.best = values.Get(row)
	case p.run + 1:
		if beyond := placeOf(p.spec, p.size) - float64(p.run); beyond > 0 {
			return p.interpolate(values.Get(row), beyond)
		}
	}
	return nil
}

// interpolate moves best, a double or an interval, a share of the way to the next value.
func (p *picker) interpolate(next types.Value, share float64) error {
	if p.spec.Type.ID == types.Double {
		p.best.Int = between(p.best.Int, next.Int, share)
		return nil
	}
	below := p.best.Dec.Span()
	span, err := below.Neg()
	if err == nil {
		span, err = next.Dec.Span().Add(span)
	}
	if err == nil {
		span, err = span.Scale(share, 1)
	}
	if err == nil {
		span, err = span.Add(below)
	}
	p.best.Dec = span.Held()
	return err
}

func (p *picker) result() types.Value {
	if p.spec.Func == "string_agg" {
		return p.text.Value()
	}
	return p.best
}

func (c *collector) result(out *types.Vector, groups []int64) error {
	types.Take(out, &c.results, groups)
	return nil
}

// A TextJoiner is the state of a string_agg.
type TextJoiner struct {
	text    strings.Builder
	started bool
}

// Add appends the value at a row, unless it is NULL.
func (t *TextJoiner) Add(values, separators *types.Vector, row int) error {
	if values.IsNull(row) {
		return nil
	}
	if t.started && !separators.IsNull(row) {
		t.text.WriteString(separators.Texts[row])
	}
	t.started = true
	if t.text.WriteString(values.Texts[row]); t.text.Len() > routine.MaxJoinedBytes() {
		return sqlerr.New(sqlerr.ProgramLimitExceeded, "the result of string_agg is longer than %d bytes", routine.MaxJoinedBytes())
	}
	return nil
}

// Value is NULL if nothing was added.
func (t *TextJoiner) Value() types.Value { return types.Value{Null: !t.started, Text: t.text.String()} }
