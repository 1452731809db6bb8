package workload

import (
	"fmt"
	"slices"
	"strings"
)

var comparisons = []string{"=", "<>", "<>", "<", "<=", "<=", ">", ">=", ">="}

func (b *builder) maybeNot() string { return pick(b.dice, "", "", "NOT ") }

func (b *builder) predicate(depth int) string {
	if depth == 0 || b.percent(65) {
		if b.percent(70) {
			depth = 0
		}
		return b.test(b.scalar(depth))
	}
	if b.percent(25) {
		defer b.focusOn(b.column())()
	}
	parts := repeat(b.between(2, 3), func() string { return b.predicate(depth - 1) })
	either := "(" + strings.Join(parts, pick(b.dice, " OR ", " OR ", " AND ")) + ")"
	return pick(b.dice, either, either, either, "(NOT "+either+")", "("+either+" IS NOT TRUE)")
}

// test is one condition on t.
func (b *builder) test(t term) string {
	switch roll := b.IntN(100); {
	case roll < 8:
		return fmt.Sprintf("(%s IS %sNULL)", t.sql, pick(b.dice, "", "NOT ", "NOT "))
	case t.class == boolean && roll < 70:
		return fmt.Sprintf(pick(b.dice, "%s", "(NOT %s)", "(%s IS NOT FALSE)"), t.sql)
	case t.class == text && roll < 35:
		return b.like(t)
	case roll < 50 && roll >= 35:
		values := repeat(pick(b.dice, 1, 2, 3, 6, 40), func() string { return b.operand(t) })
		if b.percent(8) {
			values = append(values, "NULL")
		}
		return fmt.Sprintf("(%s %sIN (%s))", t.sql, b.maybeNot(), strings.Join(values, ", "))
	case roll < 62 && roll >= 50:
		low, high := t, t
		if half := len(t.samples) / 2; half > 0 && b.percent(90) {
			low.samples, high.samples = t.samples[:half], t.samples[half:]
		}
		return fmt.Sprintf("(%s %sBETWEEN %s AND %s)", t.sql, b.maybeNot(), b.operand(low), b.operand(high))
	case roll >= 84:
		if c, ok := b.columnThat(func(c term) bool { return c.sql != t.sql && canCompare(c, t) && c.padded == t.padded }); ok {
			return fmt.Sprintf("(%s %s %s)", t.sql, pick(b.dice, append(comparisons, "IS DISTINCT FROM")...), c.sql)
		}
	}
	if b.percent(15) {
		return fmt.Sprintf("(%s %s %s)", b.operand(t), pick(b.dice, comparisons...), t.sql)
	}
	return fmt.Sprintf("(%s %s %s)", t.sql, pick(b.dice, comparisons...), b.operand(t))
}

// operand is a constant to compare t with. Some lie between its values, or outside them all.
func (b *builder) operand(t term) string {
	switch {
	case b.percent(85):
	case t.isNumber() && t.unscaled(t.scale+3) < narrowDecimalRoom:
		return pick(b.dice, "0", "2.5", "(-0.125)", "255", "256", "65536", "(-3000000000)", "("+b.sample(t)+" + 0.5)", "("+b.sample(t)+" - 0.001)")
	case t.isTime() && !t.nearLimits:
		return fmt.Sprintf("(%s %s)", b.literal(t), pick(b.dice, "+ interval '1' month", "- interval '1' year", "+ interval '5' hour"))
	case t.class == text:
		return pick(b.dice, "''", "'M'", "'b'", quoted(b.sample(t)+"!"))
	}
	return b.literal(t)
}

func (b *builder) like(t term) string {
	value := []rune(b.sample(t))
	from := b.IntN(len(value) + 1)
	to := min(len(value), from+b.between(1, 4))
	head, middle, tail := string(value[:from]), string(value[from:to]), string(value[to:])
	patterns := []string{head + "%", "%" + middle + "%", "%" + middle + "%" + tail + "%", "%" + tail, head + "_" + tail, "_%" + middle + "%", "%_" + tail, string(value)}
	pattern := pick(b.dice, patterns...)
	if t.padded && (!strings.HasSuffix(pattern, "%") || strings.ContainsAny(pattern, "_ ")) {
		t.sql = "CAST(" + t.sql + " AS text)" // PostgreSQL would match the padding
	}
	return fmt.Sprintf("(%s %s%s %s)", t.sql, b.maybeNot(), pick(b.dice, "LIKE", "LIKE", "LIKE", "ILIKE"), quoted(pattern))
}

// within builds something that reads only the given sources.
func within[T any](b *builder, sources []*source, build func() T) T {
	defer func(scope []*source) { b.scope = scope }(b.scope)
	b.scope = sources
	return build()
}

func (b *builder) filterOn(s *source, depth int) string {
	return within(b, []*source{s}, func() string { return b.predicate(depth) })
}

// filters are conditions on one source each, and now and then across several.
func (b *builder) filters() []string {
	var filters []string
	for range pick(b.dice, 0, 0, 1, 1, 1, 2, 2, 3) {
		filters = append(filters, b.filterOn(pick(b.dice, b.sources...), 2))
	}
	switch roll := b.IntN(100); {
	case roll < 10:
		filters = append(filters, b.predicate(2))
	case roll < 22:
		filters = append(filters, b.orOfAnds())
	case roll < 24:
		filters = append(filters, pick(b.dice, "1 = 1", "1 = 0", "NULL"))
	}
	return filters
}

// orOfAnds has the shape of Q19. It may take over the last source's join, and repeat it in every branch.
func (b *builder) orOfAnds() string {
	var shared []string
	if last := b.sources[len(b.sources)-1]; len(b.sources) <= 3 && b.percent(50) {
		shared, last.on = last.on, nil
	}
	if b.percent(40) {
		shared = append(shared, b.predicate(0))
	}
	branches := repeat(b.between(2, 3), func() string {
		own := repeat(b.between(1, 3), func() string { return b.filterOn(pick(b.dice, b.sources...), 0) })
		return "(" + strings.Join(shuffled(b.dice, slices.Concat(shared, own)), " AND ") + ")"
	})
	return "(" + strings.Join(branches, " OR ") + ")"
}
