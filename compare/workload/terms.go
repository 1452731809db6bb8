package workload

import (
	"fmt"
	"math"
	"strings"
	"time"
)

// These leave a margin for the rounding of bounds, which are floats.
const (
	bigintRoom = 9e18
	// DuckDB does not widen arithmetic on decimals of up to 18 digits.
	narrowDecimalRoom = 1e17
	wideDecimalRoom   = 1e37
	// Below exactDoubleRoom, a few million quarters add up with no rounding.
	exactDoubleRoom = 1e8
)

func (t term) isNumber() bool { return t.class == integer || t.class == decimal }
func (t term) isTime() bool   { return t.class == date || t.class == timestamp }

// unscaled is the greatest magnitude of t's digits at the given scale.
func (t term) unscaled(scale int) float64 { return max(t.bound, 1) * math.Pow10(scale) }

func (t term) with(format string, args ...any) term {
	t.sql = fmt.Sprintf(format, args...)
	return t
}

func canCompare(x, y term) bool {
	if x.isNumber() && y.isNumber() {
		scale := max(x.scale, y.scale)
		return x.scale == y.scale || max(x.unscaled(scale), y.unscaled(scale)) < wideDecimalRoom
	}
	return x.class == y.class || x.isTime() && y.isTime()
}

func (b *builder) column() term {
	if b.focus != nil {
		return *b.focus
	}
	s := pick(b.dice, b.scope...)
	return s.term(pick(b.dice, s.columns...))
}

// columnThat reports false if it found none that fits.
func (b *builder) columnThat(fits func(term) bool) (term, bool) {
	for range 20 {
		if t := b.column(); fits(t) {
			return t, true
		}
	}
	return term{}, false
}

var fallbackSamples = map[class]string{
	integer: "1", decimal: "1", double: "0.5", date: "2000-02-01", timestamp: "2000-02-01 12:00:00", text: "a", boolean: "t",
}

func (b *builder) sample(t term) string {
	if len(t.samples) == 0 {
		return fallbackSamples[t.class]
	}
	return pick(b.dice, t.samples...)
}

func quoted(s string) string { return "'" + strings.ReplaceAll(s, "'", "''") + "'" }

// literal is a constant of t's class, most often one of its values.
func (b *builder) literal(t term) string {
	switch value := b.sample(t); t.class {
	case integer, decimal:
		return "(" + value + ")"
	case double:
		return "CAST(" + quoted(strings.Replace(value, "Inf", "Infinity", 1)) + " AS double precision)"
	case date:
		return "date " + quoted(value)
	case timestamp:
		return "timestamp " + quoted(value)
	case boolean:
		return fmt.Sprint(value == "t")
	default:
		return quoted(value)
	}
}

// scalar is a column, with up to depth operations on it.
func (b *builder) scalar(depth int) term {
	c := b.column()
	if b.percent(25) {
		defer b.focusOn(c)()
	}
	return b.grow(c, depth)
}

// focusOn makes expressions read no column but c, until the function that it returns is called.
// Those are the ones that rpkdb merges into ranges, or evaluates once per dictionary entry.
func (b *builder) focusOn(c term) func() {
	before := b.focus
	b.focus = &c
	return func() { b.focus = before }
}

func (b *builder) grow(t term, depth int) term {
	if depth == 0 || b.percent(35) {
		return t
	}
	if t.padded {
		t = t.with("CAST(%s AS text)", t.sql)
		t.padded = false
	}
	switch {
	case b.percent(30):
		t = b.choice(t, depth-1)
	case b.percent(12):
		t = b.cast(t)
	case t.isNumber():
		t = b.arithmetic(t, depth-1)
	case t.isTime():
		t = b.timeFunction(t)
	case t.class == text:
		t = b.textFunction(t)
	case t.class == double && t.bound < exactDoubleRoom/4:
		t = t.with(pick(b.dice, "(-%s)", "(%s * 3)", "(%s + 1)", "abs(%s)"), t.sql)
		t.bound = 3*t.bound + 1
	case t.class == boolean:
		t = t.with("(%s)", b.predicate(depth-1))
	}
	return b.grow(t, depth-1)
}

// cast returns t itself unless there is a cast on which the two systems agree.
func (b *builder) cast(t term) term {
	from, to := t.sql, "text"
	switch {
	case t.class == boolean:
		to, t = "integer", term{class: integer, bound: 1, room: math.MaxInt32, samples: []string{"0", "1"}}
	case t.class == integer && t.bound < exactDoubleRoom && b.percent(40):
		to, t.class = "double precision", double
	case t.isNumber() && t.bound < 1e9 && b.percent(50):
		to, t.class, t.scale, t.bound = "numeric(12,1)", decimal, 1, t.bound+1
		t.samples = mapped(t.samples, func(s string) string { return fmt.Sprintf("%.1f", number(s)) })
	case t.class == decimal && t.bound < 1e9:
		to, t = "integer", term{class: integer, bound: t.bound + 1, room: math.MaxInt32, samples: []string{"0", "1", "20"}}
	case t.class == date && b.percent(50):
		to, t.class = "timestamp", timestamp
	case t.class == timestamp:
		to, t.class, t.samples = "date", date, dayOf(t.samples)
	case t.class == integer || t.class == date:
		t = term{class: text, samples: t.samples}
	default:
		return t
	}
	return t.with("CAST(%s AS %s)", from, to)
}

func dayOf(times []string) []string {
	return mapped(times, func(s string) string { return s[:len(time.DateOnly)] })
}

// choice is CASE or one of its short forms.
func (b *builder) choice(t term, depth int) term {
	other := b.literal(t)
	fits := func(c term) bool { return c.class == t.class && c.scale == t.scale && !c.padded }
	if c, ok := b.columnThat(fits); ok && b.percent(50) {
		other, t.bound, t.nearLimits = c.sql, max(t.bound, c.bound), t.nearLimits || c.nearLimits
	}
	for _, sample := range t.samples {
		if t.isNumber() {
			t.bound = max(t.bound, math.Abs(number(sample)))
		}
	}
	switch t.bound = max(t.bound, 1); b.IntN(8) {
	case 0:
		return t.with("coalesce(%s, %s)", t.sql, other)
	case 1:
		return t.with("nullif(%s, %s)", t.sql, other)
	case 2:
		return t.with("%s(%s, %s)", pick(b.dice, "least", "greatest"), t.sql, other)
	case 3:
		return t.with("CASE WHEN %s THEN %s END", b.predicate(depth), t.sql)
	case 4:
		return t.with("CASE WHEN %s THEN %s WHEN %s THEN %s ELSE %s END", b.predicate(depth), other, b.predicate(0), b.literal(t), t.sql)
	case 5:
		c := b.column()
		return t.with("CASE %s WHEN %s THEN %s ELSE %s END", c.sql, b.literal(c), other, t.sql)
	}
	return t.with("CASE WHEN %s THEN %s ELSE %s END", b.predicate(depth), t.sql, other)
}

func (b *builder) arithmetic(x term, depth int) term {
	switch roll := b.IntN(100); {
	case roll < 25 && x.class == integer:
		x = x.with("(%s %s %d)", x.sql, pick(b.dice, "%", "%", "/"), pick(b.dice, 2, 3, 7, 100, -5))
		x.samples = []string{"0", "1", "2"}
		return x
	case roll < 30 && x.class == integer:
		guarded := term{class: integer, bound: 1000, room: math.MaxInt16, samples: []string{"0", "10"}}
		return guarded.with("CASE WHEN %[1]s <> 0 THEN 1000 / %[1]s END", x.sql)
	case roll < 38 && (x.class == decimal || x.bound < x.room):
		return x.with(pick(b.dice, "(-%s)", "abs(%s)"), x.sql)
	case roll < 46 && x.class == decimal && x.unscaled(x.scale) < narrowDecimalRoom/1e6:
		x.bound++
		// The cast keeps the scale known: where wide decimals of two scales meet in a CASE, DuckDB drops the fraction.
		return x.with("CAST("+pick(b.dice, "round(%s, 1)", "round(%s)", "floor(%s)", "ceil(%s)")+" AS numeric(18,%d))", x.sql, x.scale)
	}
	y := pick(b.dice, term{sql: "1", bound: 1}, term{sql: "3", bound: 3}, term{sql: "1000", bound: 1000}, term{sql: "0.25", class: decimal, bound: 1, scale: 2})
	if c, ok := b.columnThat(term.isNumber); ok && b.percent(65) {
		if y = b.grow(c, depth); !y.isNumber() {
			y = c
		}
	}
	return b.combine(x, pick(b.dice, "+", "-", "*"), y)
}

// combine widens x where the result needs it, and returns x alone if no type can hold the result.
func (b *builder) combine(x term, operator string, y term) term {
	r := term{class: max(x.class, y.class), bound: x.bound + y.bound, room: max(x.room, y.room), scale: max(x.scale, y.scale), samples: x.samples}
	if operator == "*" {
		r.bound, r.scale = max(x.bound, 1)*max(y.bound, 1), x.scale+y.scale
	}
	left, right := x.sql, y.sql
	switch digits := r.unscaled(r.scale); {
	case digits > wideDecimalRoom || r.scale > 20:
		return x
	case r.class == integer && digits < r.room:
	case r.class == integer && digits < bigintRoom:
		left, r.room = "CAST("+left+" AS bigint)", bigintRoom
	case digits > narrowDecimalRoom || r.scale > 12:
		left, r.class = fmt.Sprintf("CAST(%s AS numeric(38,%d))", left, x.scale), decimal
	}
	if b.percent(30) {
		left, right = right, left
	}
	return r.with("(%s %s %s)", left, operator, right)
}

func (b *builder) timeFunction(t term) term {
	switch roll := b.IntN(6); {
	case roll <= 1 || t.nearLimits:
		field := pick(b.dice, "year", "year", "month", "day", "quarter", "dow", "doy")
		part := term{class: decimal, bound: 9999, samples: []string{"1", "2", "12", "1970", "1995", "2000"}}
		return part.with("extract(%s FROM %s)", field, t.sql)
	case roll == 2 && t.class == date:
		return t.with("(%s %s %d)", t.sql, pick(b.dice, "+", "-"), pick(b.dice, 1, 30, 366))
	case roll == 3 && t.class == date:
		other := b.literal(t)
		if c, ok := b.columnThat(func(c term) bool { return c.class == date }); ok {
			other = c.sql
		}
		days := term{class: integer, bound: 4e6, room: math.MaxInt32, samples: []string{"0", "-20", "45"}}
		return days.with("(%s - %s)", t.sql, other)
	case roll == 4:
		t.class, t.samples = date, dayOf(t.samples)
		return t.with("CAST(date_trunc('%s', %s) AS date)", pick(b.dice, "year", "month", "week", "day"), t.sql)
	}
	t.class = timestamp
	return t.with("(%s %s interval '%d' %s)", t.sql, pick(b.dice, "+", "-"), pick(b.dice, 1, 3, 13), pick(b.dice, "day", "month", "year", "hour"))
}

func (b *builder) textFunction(t term) term {
	switch n := b.between(1, 4); b.IntN(7) {
	case 0:
		length := term{class: integer, bound: 2000, room: math.MaxInt32, samples: []string{"0", "1", "3", "7", "18"}}
		return length.with(pick(b.dice, "length(%s)", "strpos(%s, 'a')"), t.sql)
	case 1:
		return t.with("%s(%s)", pick(b.dice, "upper", "lower", "trim"), t.sql)
	case 2:
		other := "'-'"
		if c, ok := b.columnThat(func(c term) bool { return c.class == text }); ok {
			other = c.sql
		}
		return t.with("(%s || %s)", t.sql, other)
	case 3:
		return t.with(pick(b.dice, "substring(%s FROM 2 FOR %d)", "right(%s, %d)", "replace(%s, 'a', '%d')"), t.sql, n)
	default:
		t.samples = mapped(t.samples, func(s string) string { return string([]rune(s)[:min(n, len([]rune(s)))]) })
		return t.with("left(%s, %d)", t.sql, n)
	}
}
