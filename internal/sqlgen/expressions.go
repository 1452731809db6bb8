package sqlgen

import (
	"fmt"
	"slices"
	"strings"
)

// A term is an expression that a place can read as it stands: a column, a group key, an aggregate.
type term struct {
	sql  string
	kind kind
	// isLocal is true if it would mean something else, or nothing, in a subquery.
	isLocal bool
}

// A place is where an expression stands.
type place struct {
	own, outer []term
	// nesting is how many more levels of subqueries there may be.
	nesting int
	// rows is about how often an expression here is evaluated.
	rows int
	// mayMerge is true where no other table could make the column of a USING ambiguous.
	mayMerge bool
	// near holds tables that a subquery may be joined to by a key.
	near []tableUse
	// groupBy, if it is not nil, holds the terms to take group keys from.
	groupBy []term
}

// inner is the place around a subquery that stands here.
func (p place) inner() place {
	return place{outer: slices.DeleteFunc(slices.Concat(p.own, p.outer), func(t term) bool { return t.isLocal }), nesting: p.nesting - 1, rows: p.rows, near: p.near}
}

func fitting(terms []term, k kind) []term {
	return slices.DeleteFunc(slices.Clone(terms), func(t term) bool { return !t.kind.fits(k) })
}

// anyKind is most often one that the place has.
func (g *Generator) anyKind(p place) kind {
	if len(p.own) > 0 && g.chance(85) {
		if k := pick(g.dice, p.own).kind; k != 'j' && k != 'k' {
			return k
		}
	}
	return pick(g.dice, domains).kind
}

func (g *Generator) leaf(p place, k kind) term {
	own, outer := fitting(p.own, k), fitting(p.outer, k)
	switch {
	case len(outer) > 0 && g.chance(25):
		return pick(g.dice, outer)
	case len(own) > 0 && g.chance(75):
		return pick(g.dice, own)
	}
	return term{sql: g.literal(k), kind: k, isLocal: true}
}

func (g *Generator) expr(p place, k kind, depth int) string {
	if depth > 0 && p.nesting > 0 && g.chance(12) {
		return g.subquery(p, k)
	}
	if depth <= 0 || k != 'b' && g.chance(45) {
		return g.leaf(p, k).sql
	}
	return g.computed(p, k, depth)
}

func (g *Generator) computed(p place, k kind, depth int) string {
	for {
		t := pick(g.dice, safeTemplates)
		if t.result == 'x' && (k != 'b' || g.chance(20)) {
			return g.fill(t.sql, k, func(k kind) string { return g.expr(p, k, depth-1) })
		}
		// A template is of little use if the place has nothing for it.
		isOwn := func(own term) bool { return strings.Contains(t.sql, "$"+string(own.kind)) }
		if t.result.fits(k) && (strings.Contains(t.sql, "$x") || strings.Contains(t.sql, "$b") || slices.ContainsFunc(p.own, isOwn) || g.chance(20)) {
			// No operator compares an array with the elements of another.
			if x := g.anyKind(p); !x.isArray() || !strings.Contains(t.sql, "ARRAY[$x") {
				return g.fill(t.sql, x, func(k kind) string { return g.expr(p, k, depth-1) })
			}
		}
	}
}

func (g *Generator) fill(sql string, x kind, operand func(kind) string) string {
	var out strings.Builder
	isQuoted := false
	sql = g.choose(sql)
	for at := 0; at < len(sql); at++ {
		if isQuoted = isQuoted != (sql[at] == '\''); isQuoted || sql[at] != '$' {
			out.WriteByte(sql[at])
			continue
		}
		at++
		k := kind(sql[at])
		if k == 'x' {
			k = x
		}
		out.WriteString("(" + operand(k) + ")")
	}
	return "(" + out.String() + ")"
}

func (g *Generator) condition(p place) string {
	if g.Volatile && g.chance(20) {
		return "(" + g.idleCall() + " AND " + g.condition(p) + ")"
	}
	if p.nesting > 0 && g.chance(25) {
		return g.subquery(p, 'b')
	}
	return g.computed(p, 'b', g.between(1, 2))
}

// subquery makes an expression of one. A scalar one never has two rows.
func (g *Generator) subquery(p place, k kind) string {
	switch inner := p.inner(); {
	case k == 'b' && g.chance(45):
		return "(" + g.word("|NOT ") + "EXISTS (" + g.query(inner, shape{}).sql + "))"
	case k == 'b' && g.chance(85):
		kinds, op := []kind{g.anyKind(p)}, g.choose("{IN|IN|NOT IN|"+comparison+" {ANY|ALL}}")
		if g.chance(20) {
			kinds = append(kinds, g.anyKind(p))
		}
		var left []string
		for _, k := range kinds {
			left = append(left, g.expr(p, k, g.skewed(2)))
		}
		return fmt.Sprintf("((%s) %s (%s))", strings.Join(left, ", "), op, g.query(inner, shape{kinds: kinds}).sql)
	default:
		return "(" + g.query(inner, shape{kinds: []kind{k}, hasOneRow: true}).sql + ")"
	}
}

// aggregate calls one on the place's own columns. Over a window it has no DISTINCT or order.
func (g *Generator) aggregate(p place, k kind, over string) term {
	p.outer = nil
	if over != "" || !g.chance(10) {
		p.nesting = 0
	}
	distinct, filter := "", ""
	if over == "" && g.chance(20) {
		distinct = "DISTINCT "
	}
	// PostgreSQL takes no aggregate in a FILTER, even that of a window.
	if !slices.ContainsFunc(p.own, func(t term) bool { return strings.Contains(t.sql, "(") }) && g.chance(20) {
		filter = " FILTER (WHERE " + g.condition(p) + ")"
	}
	arg := func(k kind) string { return g.expr(p, k, g.skewed(3)) }
	call := func(name, args string) string { return name + "(" + args + ")" + filter + over }
	var sql string
	switch {
	case k == approximate:
		sql = g.approximateAggregate(p, filter+over, over == "")
	case over == "" && g.chance(8) && k != 'q': // mode of citext is refused
		sql = g.word("mode()|percentile_disc(0.5)|percentile_disc(0)|percentile_disc(0.9)") + " WITHIN GROUP (ORDER BY " + arg(k) + g.word("| DESC") + ")" + filter
	case k == 'a' && over == "" && g.chance(60):
		value := "(" + arg('i') + "::int)"
		sql = "(" + call("array_agg", distinct+value+" ORDER BY "+value+g.direction()) + ")[:6]"
	case k == 'b':
		sql = call(g.word("bool_and|bool_or"), arg(k))
	case !k.hasMax():
		return term{sql: "CASE WHEN " + call("count", "*") + " > 1 THEN " + g.literal(k) + " END", kind: k, isLocal: true}
	case k.fits('I') && g.chance(45):
		sql = "(" + call("count", pick(g.dice, []string{"*", distinct + arg(g.anyKind(p))})) + " % 1000)"
	case k.fits('I') && g.chance(60):
		sql = "(" + call("sum", distinct+arg('i')) + " % 1000)::int"
	case k == 'N' && g.chance(70):
		sql = call("sum", distinct+arg(kind(g.word("N|n")[0]))+"::numeric")
	case k == 'n' && g.chance(60):
		sql = pick(g.dice, []string{"(" + call("sum", distinct+arg('n')) + " % 1000)", "round(" + call("avg", distinct+arg(kind(g.word("i|n")[0]))) + ", 3)"})
	case k == 't' && over == "" && g.chance(40):
		value := "(" + arg('t') + " || '')"
		sql = "left(" + call("string_agg", distinct+value+", ',' ORDER BY "+value+g.word("| DESC")) + ", 40)"
	case over == "" && filter == "" && len(fitting(p.own, k)) > 0 && g.chance(50):
		// It reads a column, so it still belongs to this query when it stands in a subquery.
		column := pick(g.dice, fitting(p.own, k))
		return term{g.word("min|max") + "(" + column.sql + ")", k, column.isLocal}
	default:
		sql = call(g.word("min|max"), arg(k))
	}
	return term{sql: sql, kind: k, isLocal: true}
}

func (g *Generator) approximateAggregate(p place, suffix string, isPlain bool) string {
	sql := "{avg|sum}({$f|$I|$N|$n|$v|$i}) ;; {stddev|stddev_pop|variance|var_pop}({$i|$n|$f}) ;; {covar_pop|covar_samp|regr_slope|regr_count|regr_avgx|regr_sxx|corr}($f, $i)"
	if isPlain {
		sql += " ;; percentile_cont({0.5|0.25|1}) WITHIN GROUP (ORDER BY {$i|$f|$n} {|DESC}) ;; {variance|avg}(DISTINCT $i)"
	}
	call := g.fill(pick(g.dice, strings.Split(sql, " ;; ")), 0, func(k kind) string { return g.leaf(p, k).sql })
	return call[1:len(call)-1] + suffix
}

func (g *Generator) direction() string { return g.choose("{|| DESC}{||| NULLS FIRST| NULLS LAST}") }

// windows makes calls of window functions. Only the first may depend on the order of peers,
// and only if unique has terms that tell the rows apart, but for those equal in every column.
func (g *Generator) windows(p place, unique []term, kinds []kind) []term {
	p.nesting = 0
	var calls []term
	for i, k := range kinds {
		var partition, order []string
		for _, t := range some(g.dice, p.own, g.skewed(3)) {
			partition = append(partition, t.sql)
		}
		keys := some(g.dice, p.own, g.between(0, 2))
		isTotal := i == 0 && len(unique) > 0 && g.chance(60)
		if isTotal {
			keys = slices.Concat(keys, unique)
		}
		for _, t := range keys {
			order = append(order, t.sql+g.direction())
		}
		over := " OVER (" + clause("PARTITION BY ", partition) + clause(" ORDER BY ", order) + g.frame(keys, isTotal) + ")"
		fill := func(sql string) term {
			call := g.fill(sql, k, func(k kind) string { return g.expr(p, k, g.skewed(2)) })
			return term{call[1:len(call)-1] + over, k, true}
		}
		switch {
		case k == approximate && g.chance(30):
			calls = append(calls, fill("{percent_rank|cume_dist}()"))
		case k == 'i' && isTotal && g.chance(50):
			calls = append(calls, fill("{row_number()|row_number()|ntile(3)|ntile(50)}"))
		case k == 'i' && g.chance(40):
			calls = append(calls, fill("{rank|dense_rank}()"))
		case k != approximate && isTotal && g.chance(60):
			calls = append(calls, fill("{{lag|lead}($x{|, 2|, 0|, -1|, $i::int % 3|, 1, $x})|{first|last}_value($x)|nth_value($x, {1|2|5})}"))
		default:
			calls = append(calls, g.aggregate(p, k, over))
		}
		calls[i].isLocal = true
	}
	return calls
}

func (g *Generator) frame(keys []term, isTotal bool) string {
	unit, offset := "RANGE", ""
	switch {
	case g.chance(40):
		return ""
	case isTotal && g.chance(70):
		unit, offset = "ROWS", "{0|1|2|7}"
	case len(keys) == 1 && g.chance(70):
		offset = map[kind]string{'i': "{0|1|5}", 'I': "{1|2147483647}", 'n': "{1|0.5}", 'N': "2.5", 'f': "{1|0.25}",
			'd': "interval {'1 day'|'1 month'}", 's': "interval {'1 day'|'36 hours'}", 'z': "interval '1 day'", 'h': "interval '4 hours'"}[keys[0].kind]
	case len(keys) > 0:
		unit, offset = "GROUPS", "{0|1|3}"
	}
	bounds := []string{"UNBOUNDED PRECEDING", offset + " PRECEDING", "CURRENT ROW", offset + " FOLLOWING", "UNBOUNDED FOLLOWING"}
	if offset == "" {
		bounds = []string{bounds[0], bounds[2], bounds[4]}
	}
	start := g.IntN(len(bounds) - 1)
	end := g.between(max(start, 1), len(bounds)-1)
	return g.choose(" " + unit + " BETWEEN " + bounds[start] + " AND " + bounds[end] + "{||||| EXCLUDE CURRENT ROW| EXCLUDE GROUP| EXCLUDE TIES}")
}

func clause(keyword string, items []string) string {
	if len(items) == 0 {
		return ""
	}
	return keyword + strings.Join(items, ", ")
}

// ScalarQuery tries one function, operator or cast on one row of the table sample. Unlike a Query, it may fail.
func (g *Generator) ScalarQuery() Query {
	p := place{own: g.db.sample.relation("sample").columns}
	t := pick(g.dice, riskyTemplates)
	if g.chance(30) {
		t = pick(g.dice, safeTemplates)
	}
	sql := g.fill(t.sql, g.anyKind(p), func(k kind) string { return g.leaf(p, k).sql })
	return Query{SQL: fmt.Sprintf("SELECT %s FROM sample WHERE id = %d", sql, g.between(1, sampleRows)), Approximate: []bool{t.result == approximate}, IsScalar: true}
}
