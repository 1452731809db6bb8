package plan

import (
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

const (
	// costBlock is the cost of reading a block that is not in the cache, and costSpill that of a row's way to disk and back.
	costBlock = 20_000
	costSpill = 150
	// linkBytes is about what a row's link, or its entry in a list, takes in the cache.
	linkBytes = 4
	// hashRowBytes is about what a row takes while its hash table is built.
	hashRowBytes = 32
)

// noteRead adds a column to those that the job reads of a table.
func (s *source) noteRead(column int) {
	if !slices.Contains(s.read, column) {
		s.read, s.readBytes = append(s.read, column), s.readBytes+float64(s.table.Columns[column].MemoryBytes())
	}
}

// missShare is how often a fetch from a source, in random order, finds that the cache has let its block go.
func (p *planner) missShare(source int) float64 {
	s := &p.sources[source]
	// A scan and the other sources take their part of the cache too.
	room := float64(p.CacheBytes) * 2 / 3
	if bytes := s.readBytes + linkBytes*s.rows; p.CacheBytes > 0 && s.table != nil && bytes > room {
		return 1 - room/bytes
	}
	return 0
}

// spills tells whether a hash table of n's rows is expected on disk, where it has their values with it.
func (p *planner) spills(n *partial) bool {
	for source := range program.Each(n.set) {
		if p.missShare(source) > 0 {
			return true
		}
	}
	return !p.fits(n.rows * hashRowBytes)
}

// fits tells whether something of that size leaves room in the query's memory.
func (s *statement) fits(bytes float64) bool {
	return s.GrantBytes == 0 || bytes <= max(64<<10, float64(s.GrantBytes))
}

// isClustered tells whether the rows of n that have the same keys lie together.
func (p *planner) isClustered(keys []*expr.Expr, n *partial) bool {
	return slices.ContainsFunc(keys, func(key *expr.Expr) bool {
		if key.Op != expr.OpPosition && !p.isStored(key) || n.ordered&only(key.Source) == 0 {
			return false
		}
		t := p.sources[key.Source].table
		return key.Op == expr.OpPosition || len(t.Schema.PrimaryKey) > 0 && t.Schema.PrimaryKey[0] == key.Column
	})
}

// valuesOf is how many different values exprs take together.
func (p *planner) valuesOf(exprs []*expr.Expr) float64 {
	values := 1.0
	for _, e := range exprs {
		// A link adds no values to those of its key.
		if key := p.keyOfLink(e); key == e || !slices.ContainsFunc(exprs, isLike(key)) {
			values *= p.distinct(e)
		}
	}
	return min(values, 1e18)
}
