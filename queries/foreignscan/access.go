package foreignscan

import (
	"context"
	"math"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/partition/hbase"
)

// Costs are in rows that a region server passes over.
const (
	costSend  = 2 // a row that comes through the gateway
	costRange = 3
	costGet   = 6
	costEntry = 2
	// costWhole is the penalty of a full scan: a table that seems small may have been filled by other programs.
	costWhole = 1000

	// maxPrefixes bounds the product of the IN lists on a path's columns.
	maxPrefixes = 1 << 16
)

// An access is an access path, and the values with which it is searched.
type access struct {
	path *hbase.Path
	// origin, if not nil, is the use whose rows give values. from holds its column for each fixed part of the path, or -1 for a list.
	origin *use
	from   []int
	// ranged is true if the path's next column, after the fixed ones, is limited to ranges.
	ranged bool
	// prefixes is nil if the origin has not been read. count is their number, or an estimate.
	prefixes [][]byte
	count    float64
	// found is how many rows are expected, before any filter.
	found, cost float64
}

func (a *access) isWhole() bool { return len(a.from) == len(a.path.Columns) }

func (a *access) isGet() bool { return a.path.IsPrimary() && a.isWhole() }

// consider tries each of the table's paths, with join keys from origin unless that is nil, and keeps the cheapest access so far.
func (u *use) consider(origin *use, usesRPK bool) {
	u.tryPath(&u.table.Primary, origin)
	if u.best.isGet() && u.best.count <= 1 {
		return
	}
	for _, p := range u.table.Lookups {
		if p.Ready && (usesRPK || p.Key == nil) {
			u.tryPath(p, origin)
		}
	}
}

func (u *use) tryPath(p *hbase.Path, origin *use) {
	a, joins := &access{path: p, origin: origin, count: 1}, false
	for _, c := range p.Columns {
		if i := slices.IndexFunc(u.edges, func(e edge) bool { return e.origin == origin && e.column == c }); i >= 0 {
			a.from, joins = append(a.from, u.edges[i].leaf.Column), true
		} else if d := &u.domains[c]; d.isList() && a.count*float64(len(d.spans)) <= maxPrefixes && (origin == nil || len(d.spans) < 2) {
			a.from, a.count = append(a.from, -1), a.count*float64(len(d.spans))
		} else {
			a.ranged = d.known && p.Narrows(len(a.from))
			break
		}
	}
	switch {
	case origin != nil && !joins, p.Key != nil && !a.isWhole(), !p.IsPrimary() && len(a.from) == 0 && !a.ranged:
		return
	case origin != nil && origin.rows == nil:
		a.count *= origin.count
	default:
		a.prefixes = u.prefixesOf(a)
		a.count = float64(len(a.prefixes))
	}
	if u.estimateCost(a); u.best == nil || a.cost < u.best.cost {
		u.best = a
	}
}

func (u *use) prefixesOf(a *access) (all [][]byte) {
	row := 0
	var extend func(prefix []byte, part int)
	with := func(prefix []byte, part int, v types.Value) {
		if v.Null {
			return
		}
		if longer, ok := a.path.AppendPart(append(make([]byte, 0, len(prefix)+16), prefix...), part, v); ok {
			extend(longer, part+1)
		}
	}
	extend = func(prefix []byte, part int) {
		switch {
		case part == len(a.from):
			all = append(all, prefix)
		case a.from[part] >= 0:
			with(prefix, part, a.origin.rows[a.from[part]].Get(row))
		default:
			for _, s := range u.domains[a.path.Columns[part]].spans {
				with(prefix, part, s.Low)
			}
		}
	}
	for ; row == 0 && a.origin == nil || a.origin != nil && row < int(a.origin.count); row++ {
		extend(nil, 0)
	}
	return hbase.SortKeys(all)
}

func (u *use) estimateCost(a *access) {
	if a.isGet() {
		a.found, a.cost = a.count, a.count*costGet
		return
	}
	p, rows := a.path, countOf(u.table)
	each := rows
	switch {
	case p.Unique && a.isWhole():
		each = 1
	case p.Key != nil && a.origin != nil:
		each /= countOf(p.Target)
	default:
		for part, c := range p.Columns[:len(a.from)] {
			if share, known := u.valueSelectivity(c, a.from[part] < 0); known {
				each *= share
			} else if p.Unique {
				each /= math.Pow(rows, 1/float64(len(p.Columns)))
			} else {
				each = min(each/guessRowsEach, guessRowsEach)
			}
		}
	}
	if a.ranged {
		each *= u.selectivity(p.Columns[len(a.from)])
	}
	a.found = min(rows, a.count*each)
	if a.cost = a.count*costRange + a.found*(costEntry+costGet); p.IsPrimary() {
		a.cost = a.count*costRange + a.found*(1+costSend*u.otherSelectivity(a, true))
	}
	if len(a.from) == 0 && !a.ranged {
		a.cost += costWhole
	}
}

// covers tells whether the access has made use of a column's domain.
func (a *access) covers(column int) bool {
	part := slices.Index(a.path.Columns, column)
	return part >= 0 && (part < len(a.from) && a.from[part] < 0 || part == len(a.from) && a.ranged)
}

func (u *use) testOf(c int) (hbase.Test, bool) {
	test := hbase.Test{Column: c, Spans: u.domains[c].spans}
	return test, u.table.CanTest(test)
}

// otherSelectivity is the share of an access's rows that pass the other conditions, or only those that HBase tests.
func (u *use) otherSelectivity(a *access, inHBase bool) float64 {
	share := 1.0
	for c := range u.domains {
		if _, tested := u.testOf(c); u.domains[c].known && !a.covers(c) && (tested || !inHBase) {
			share *= u.selectivity(c)
		}
	}
	return share
}

func (u *use) rangesOf(a *access) (ranges []hbase.Range) {
	for _, prefix := range a.prefixes {
		if !a.ranged {
			ranges = append(ranges, hbase.Under(prefix))
			continue
		}
		for _, s := range u.domains[a.path.Columns[len(a.from)]].spans {
			ranges = a.path.AppendRanges(ranges, prefix, len(a.from), s)
		}
	}
	return hbase.Merge(ranges)
}

// request turns the best access into what to ask of the table, for which it may read an index or an RPK table.
func (u *use) request(ctx context.Context) (*hbase.Request, error) {
	a, width := u.best, len(u.domains)
	r := &hbase.Request{Columns: u.needed[:width], Versions: u.needed[width]}
	switch {
	case a.isGet():
		r.Keys = a.prefixes
	case a.path.IsPrimary():
		r.Ranges = u.rangesOf(a)
		for c := range u.domains {
			if test, ok := u.testOf(c); ok {
				r.Tests = append(r.Tests, test)
			}
		}
	default:
		err := a.path.Scan(ctx, u.rangesOf(a), func(entries []hbase.Entry) error {
			for _, e := range entries {
				r.Keys = append(r.Keys, e.Row)
			}
			return nil
		})
		r.Keys = hbase.SortKeys(r.Keys)
		return r, err
	}
	return r, nil
}
