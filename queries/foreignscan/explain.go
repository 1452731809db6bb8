package foreignscan

import (
	"fmt"
	"strings"
	"time"

	"rpkdb/jobs/expr"
)

// A scanStats is the rows and time of one scan, for EXPLAIN ANALYZE.
type scanStats struct {
	rows int64
	time time.Duration
}

// expected is how many rows pass the filters.
func (u *use) expected() float64 {
	rows := u.best.found * u.otherSelectivity(u.best, false)
	return max(min(1, u.best.count), min(rows, countOf(u.table)))
}

// describe adds a scan to Lines. m is nil if it was not run.
func (p *Plan) describe(u *use, m *scanStats) {
	if !p.Explain {
		return
	}
	a, def := u.best, u.table.Def
	verb := "scan"
	switch {
	case a.isGet():
		verb = "get"
	case a.path.Key != nil:
		verb = "walk to"
	case !a.path.IsPrimary():
		verb = "seek"
	}
	line := fmt.Sprintf("  %s %s", verb, u.source.Alias)
	if parts := len(a.from); parts > 0 || a.ranged {
		by := def.Names(a.path.Columns[:parts])
		if a.ranged {
			by = append(by, "a range of "+def.Columns[a.path.Columns[parts]].Name)
		}
		line += fmt.Sprintf(" by %s (%s)", a.path, strings.Join(by, ", "))
	}
	if a.origin != nil {
		line += " from " + a.origin.source.Alias
	}
	notes := fmt.Sprintf("expected %.0f", u.expected())
	if m != nil {
		notes += fmt.Sprintf(", rows %d, %.3f ms", m.rows, m.time.Seconds()*1000)
	}
	var read, tested []string
	for c, column := range def.Columns {
		if u.needed[c] {
			read = append(read, column.Name)
		}
		if _, ok := u.testOf(c); ok && a.path.IsPrimary() && !a.isGet() {
			tested = append(tested, column.Name)
		}
	}
	p.Lines = append(p.Lines, fmt.Sprintf("from HBase table %s:", u.table.Name()), line+"  ["+notes+"]")
	add := func(label, text string) {
		if text != "" {
			p.Lines = append(p.Lines, "  "+label+" "+text)
		}
	}
	add("columns", strings.Join(read, ", "))
	add("HBase tests", strings.Join(tested, ", "))
	if len(u.filters) > 0 {
		add("filter", expr.And(u.filters...).String())
	}
}
