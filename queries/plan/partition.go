package plan

import (
	"fmt"
	"math/bits"
	"slices"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/logical"
	"rpkdb/queries/rewrite"
)

const (
	// partitionRows is about how many rows a reducer takes at a time, so that its hash tables stay in the CPU's cache.
	partitionRows = 1 << 15
	maxPartitions = 1 << 10
	// keysPerPartition is the fewest values of the key that spread evenly enough.
	keysPerPartition = 4
)

// openPartitioned merges into one job the joins and aggregations of q and of the blocks in it, if they
// all have one partition key and no RPK list is that partition already. It reports whether it did.
func (p *planner) openPartitioned(q *logical.Select) bool {
	if p.NoMerge || p.Volatility != logical.Stable || p.Exchange != Late || p.fed != nil || len(q.GroupBy) == 0 || !slices.ContainsFunc(q.Sources, func(s logical.Source) bool { return s.Query != nil }) {
		return false
	}
	// An aggregate may be partitioned by any of its keys: the one is taken that all the operators below share.
	var best *rewrite.Partitioning
	for k := 0; k < len(q.GroupBy) && best == nil; k++ {
		way := &rewrite.Partitioning{}
		if p.Partition(way, q, logical.LeafLike(q.Groups, k, q.GroupBy[k])) && way.Joins > 0 && way.Reduces > 1 && p.suitsExchange(way) {
			best = way
		}
	}
	if best == nil {
		return false
	}
	feeds, pt := p.makeFeeds(best), p.part
	if pt.whole && q.Limit < 0 && q.Offset == 0 {
		p.openJoin(q)
	} else {
		pt = p.addLayer(*q, nil, -1)
	}
	pt.feeds, p.fed = feeds, nil
	pt.note(fmt.Sprintf("%d joins and %d aggregations share one exchange by %s; uses of tables: %d, scans: %d",
		best.Joins, best.Reduces, best.Uses[0].Source.Table.Columns[best.Uses[0].Key].Name, len(best.Uses), len(feeds)))
	return true
}

func (s *statement) rowsOf(way *rewrite.Partitioning) (most int64) {
	for _, use := range way.Uses {
		most = max(most, s.version.Table(use.Source.Table.Name).Rows)
	}
	return most
}

func (s *statement) partitionsOf(way *rewrite.Partitioning) int {
	return min(maxPartitions, 1<<bits.Len64(uint64(s.rowsOf(way)/(2*partitionRows))))
}

// suitsExchange is false if the key has few values, or is a foreign key, whose lists serve better.
func (s *statement) suitsExchange(way *rewrite.Partitioning) bool {
	partitions := s.partitionsOf(way)
	return !slices.ContainsFunc(way.Uses, func(use rewrite.TableUse) bool {
		t := s.version.Table(use.Source.Table.Name)
		values := program.KeySpan([]*expr.Expr{columnLeaf(0, t, use.Key)})
		if c := t.Columns[use.Key]; c.Coded {
			values = float64(c.Max - c.Min + 1)
		}
		for _, fk := range t.Schema.ForeignKeys {
			if !s.NoRPK && slices.Contains(fk.Columns, use.Key) {
				return true
			}
		}
		return partitions > 1 && values < keysPerPartition*float64(partitions)
	})
}

// makeFeeds makes one feed for all the uses of a table by one key, and notes them in fed.
func (p *planner) makeFeeds(way *rewrite.Partitioning) (feeds []*part) {
	fed := map[int]*part{}
	for i, use := range way.Uses {
		if fed[use.Source.Number] != nil {
			continue
		}
		feed := &part{statement: p.statement, index: len(feeds), partitions: p.partitionsOf(way)}
		number, t := p.NewNumber(), p.version.Table(use.Source.Table.Name)
		own := func(leaf *expr.Expr) *expr.Expr { return columnLeaf(number, t, leaf.Column) }
		var filters []*expr.Expr
		for _, other := range way.Uses[i:] {
			if other.Source.Table.Name != t.Schema.Name || other.Key != use.Key {
				continue
			}
			fed[other.Source.Number] = feed
			filter := slices.DeleteFunc(expr.Conjuncts(other.Block.Where), func(e *expr.Expr) bool {
				return logical.Reads(e, logical.IsNot(other.Source.Number)) || e.CanFail()
			})
			filters = append(filters, logical.Replace(expr.And(filter...), other.Source.Number, own))
		}
		feed.pick = func(_ int, leaf *expr.Expr) *expr.Expr { return own(leaf) }
		block := &logical.Select{Sources: []logical.Source{{Number: number, Alias: t.Schema.Name, Table: t.Schema}}}
		feed.open(rewrite.RowsOf(block, &logical.Join{Kind: logical.Leaf, Source: number}, expr.Or(filters...)))
		feed.output(columnLeaf(0, t, use.Key))
		feeds = append(feeds, feed)
	}
	p.fed = fed
	return feeds
}

// addFed adds a table as one partition of its feed, if it has one.
func (p *planner) addFed(number int, alias string) bool {
	feed := p.fed[number]
	if feed != nil {
		s := p.addPart(feed, alias, program.Nest, number)
		s.Kind, s.number = program.Fed, 0
	}
	return feed != nil
}
