package jobs

import (
	"math"
	"strings"

	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
)

// maxTextBytes is the size of the longest result of string_agg.
const maxTextBytes = 1 << 30

var errTextTooLong = sqlerr.New(sqlerr.ProgramLimitExceeded, "the result of string_agg is longer than %d bytes", maxTextBytes)

// A collector keeps all the inputs of an aggregate that needs them in order.
type collector struct {
	spec    Aggregate
	inputs  *table
	groups  []int64
	results types.Vector

	sel   []int32
	taken []*types.Vector
}

func newCollector(spec Aggregate) *collector {
	if spec.Func == "percentile_cont" || spec.Func == "percentile_disc" {
		// The fraction is a constant, and the sort key is Arg again.
		return &collector{spec: spec, inputs: newTable(spec.Inputs()[:1]), taken: newVectors(1)}
	}
	inputs := spec.Inputs()
	return &collector{spec: spec, inputs: newTable(inputs), taken: newVectors(len(inputs))}
}

func (c *collector) grow(int) {}

func (c *collector) add(groups []int32, inputs []*types.Vector) error {
	c.sel, c.groups = c.sel[:0], roomFor(c.groups, len(groups))
	for i, g := range groups {
		if g >= 0 && !inputs[0].IsNull(i) {
			c.sel, c.groups = append(c.sel, int32(i)), append(c.groups, int64(g))
		}
	}
	for i, v := range c.taken {
		types.Take(v, inputs[i], c.sel)
	}
	return c.inputs.add(len(c.sel), c.taken)
}

func (c *collector) merge(other accumulator, to []int32) error {
	o := other.(*collector)
	groups := make([]int32, len(o.groups))
	for i, g := range o.groups {
		groups[i] = to[g]
	}
	return c.add(groups, o.inputs.columns)
}

func (c *collector) seal(groups int, check func() error) error {
	o, columns := ordering{check: check}, c.inputs.columns
	o.by(&types.Vector{Ints: c.groups}, false, false)
	for k, key := range c.spec.OrderBy {
		o.by(columns[len(columns)-len(c.spec.OrderBy)+k], key.Descending, key.NullsFirst)
	}
	rows, err := o.sort(c.inputs.rows)
	repeat(&c.results, c.spec.Type.Kind(), types.Value{Null: true}, groups)
	for len(rows) > 0 && err == nil {
		g, n := c.groups[rows[0]], 1
		for n < len(rows) && c.groups[rows[n]] == g {
			n++
		}
		var value types.Value
		value, err = c.of(rows[:n])
		c.results.Set(int(g), value)
		rows = rows[n:]
	}
	return err
}

// of aggregates the rows of one group, which are in order.
func (c *collector) of(rows []int32) (types.Value, error) {
	values := c.inputs.columns[0]
	switch c.spec.Func {
	case "string_agg":
		var text textJoiner
		for _, row := range rows {
			if err := text.add(values, c.inputs.columns[1], int(row)); err != nil {
				return types.Value{}, err
			}
		}
		return text.value(), nil
	case "mode":
		return values.Get(int(mostFrequent(values, rows))), nil
	}
	fraction := types.ToFloat(c.spec.Second.Value.Int)
	if c.spec.Func == "percentile_disc" {
		return values.Get(int(rows[max(0, int(math.Ceil(fraction*float64(len(rows))))-1)])), nil
	}
	place := fraction * float64(len(rows)-1)
	below, above := math.Floor(place), math.Ceil(place)
	value := types.ToFloat(values.Ints[rows[int(below)]])
	if above > below {
		value += float64((place - below) * (types.ToFloat(values.Ints[rows[int(above)]]) - value))
	}
	return types.Value{Int: types.FromFloat(value)}, nil
}

func mostFrequent(values *types.Vector, rows []int32) int32 {
	best, most := rows[0], 0
	for len(rows) > 0 {
		n := 1
		for n < len(rows) && (direction{}).compare(values, int(rows[0]), values, int(rows[n])) == 0 {
			n++
		}
		if n > most {
			best, most = rows[0], n
		}
		rows = rows[n:]
	}
	return best
}

func (c *collector) result(out *types.Vector, groups []int64) error {
	types.Take(out, &c.results, groups)
	return nil
}

// A textJoiner is the state of a string_agg.
type textJoiner struct {
	text    strings.Builder
	started bool
}

func (t *textJoiner) add(values, separators *types.Vector, row int) error {
	if values.IsNull(row) {
		return nil
	}
	if t.started && !separators.IsNull(row) {
		t.text.WriteString(separators.Texts[row])
	}
	t.started = true
	if t.text.WriteString(values.Texts[row]); t.text.Len() > maxTextBytes {
		return errTextTooLong
	}
	return nil
}

func (t *textJoiner) value() types.Value { return types.Value{Null: !t.started, Text: t.text.String()} }
