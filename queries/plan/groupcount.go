package plan

import (
	"math"
	"math/bits"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/statistics"
)

// keyValues is how many different values keys take together among the joined rows.
func (p *planner) keyValues(keys []*expr.Expr) float64 {
	var bySource [program.MaxSources]float64
	values := 1.0
	for _, key := range keys {
		if reads := key.Sources(); bits.OnesCount64(reads) == 1 {
			source := bits.TrailingZeros64(reads)
			bySource[source] = max(1, bySource[source]) * p.distinctJoined(key)
		} else {
			values *= p.distinct(key)
		}
	}
	for source, own := range bySource {
		if own > 0 {
			values *= max(1, min(own, p.rowsReached(source)))
		}
	}
	return values
}

// distinctJoined is distinct among the rows that a foreign key leads to. A calendar has many more years than its users.
func (p *planner) distinctJoined(e *expr.Expr) float64 {
	n := p.distinct(e)
	if !p.isStored(e) || n <= 2 || !statistics.IsHeld(p.sources[e.Source].table) {
		return n
	}
	for _, to := range p.edges {
		if to.target == e.Source {
			through := census{p, to.target, p.Statistics.Of(p.version, p.sources[to.reference].table, to.key)}
			n = min(n, through.column(e).Distinct)
		}
	}
	return n
}

// rowsReached is how many different rows of a source pass its filters and have a partner.
func (p *planner) rowsReached(source int) float64 {
	s := &p.sources[source]
	rows := s.rows * p.passing(source)
	if s.step != nil && s.table == nil {
		return math.Inf(1)
	}
	if s.table == nil || len(s.table.Schema.PrimaryKey) > 1 {
		return rows
	}
	for _, partner := range p.equals(columnID{source, s.table.Schema.PrimaryKey[0]}) {
		if partner.Source == source || !p.isStored(partner) {
			continue
		}
		share := 1.0
		if at := slices.IndexFunc(p.edges, func(e *edge) bool { return e.target == source && e.reference == partner.Source }); at >= 0 {
			share = min(1, p.passing(source)*p.skew(p.edges[at]))
		}
		rows = min(rows, p.distinct(partner)*share)
	}
	return rows
}

// withinFilters returns a key with the range that the filters on its column leave.
func (p *planner) withinFilters(key *expr.Expr) *expr.Expr {
	if key.Op != expr.OpColumn || key.Type.Kind() != types.KindInt {
		return key
	}
	narrow := *key
	for _, filter := range p.sources[key.Source].filters {
		e := filter.expr
		if e.Op != expr.OpRange && e.Op != expr.OpIn || e.Args[0].Op != expr.OpColumn || idOf(e.Args[0]) != idOf(key) {
			continue
		}
		bounds := e.Bounds
		if e.Op == expr.OpIn && e.Table.Len() > 0 {
			bounds = expr.Range{Min: e.Table.Ints[0], Max: e.Table.Ints[e.Table.Len()-1]}
		}
		if low, high := max(bounds.Min, narrow.Range.Min), min(bounds.Max, narrow.Range.Max); low <= high {
			narrow.Range, narrow.Nullable = expr.Range{Min: low, Max: high}, false
		}
	}
	return &narrow
}
