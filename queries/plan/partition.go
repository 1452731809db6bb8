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

// A partitioning is a way to compute a tree of blocks for one value of a key at a time.
type partitioning struct {
	uses []tableUse
	// The operators that share the key. Each reduce or window would otherwise end a job.
	joins, reduces int
}

// A tableUse is a table of a block, and its column that holds the key.
type tableUse struct {
	block  *logical.Select
	source *logical.Source
	key    int
}

// openPartitioned merges into one job the joins and aggregations of q and of the blocks in it, if they
// all have one partition key and no RPK list is that partition already. It reports whether it did.
func (p *planner) openPartitioned(q *logical.Select) bool {
	if p.NoMerge || p.volatility != logical.Stable || p.Exchange != Late || p.fed != nil || len(q.GroupBy) == 0 || !slices.ContainsFunc(q.Sources, func(s logical.Source) bool { return s.Query != nil }) {
		return false
	}
	// An aggregate may be partitioned by any of its keys: the one is taken that all the operators below share.
	var best *partitioning
	for k := 0; k < len(q.GroupBy) && best == nil; k++ {
		way := &partitioning{}
		if p.partition(way, q, logical.LeafLike(q.Groups, k, q.GroupBy[k])) && way.joins > 0 && way.reduces > 1 && p.suitsExchange(way) {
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
		best.joins, best.reduces, best.uses[0].source.Table.Columns[best.uses[0].key].Name, len(best.uses), len(feeds)))
	return true
}

// partition adds q to way, and reports whether all that gives one value of key, an expression of q's result, has one value of a key in each table.
func (s *statement) partition(way *partitioning, q *logical.Select, key *expr.Expr) bool {
	if len(q.Subqueries) > 0 || len(q.GroupingSets) > 0 || !s.isInnerJoin(q) || key.Op != expr.OpColumn || !rewrite.IsPartitionKey(key, q.Windows) {
		return false
	}
	if len(q.Windows) > 0 {
		way.reduces++
	}
	if q.Grouped {
		if way.reduces++; key.Source != q.Groups || key.Column >= len(q.GroupBy) {
			return false
		}
		key = q.GroupBy[key.Column]
	}
	class := rewrite.ClassOf(key, expr.Conjuncts(q.Where))
	way.joins += len(q.From.Inputs) - 1
	for _, j := range q.From.Inputs {
		source := logical.SourceOf(q, j.Source)
		at := slices.IndexFunc(class, func(leaf *expr.Expr) bool { return leaf.Op == expr.OpColumn && leaf.Source == j.Source })
		switch inner := source.Query; {
		case at < 0:
			return false
		case source.Table != nil:
			way.uses = append(way.uses, tableUse{q, source, class[at].Column})
		case inner == nil || inner.CTE != 0 || inner.Limit >= 0 || inner.Offset > 0 || !s.partition(way, inner, inner.Outputs[class[at].Column].Expr):
			return false
		}
	}
	return true
}

func (s *statement) rowsOf(way *partitioning) (most int64) {
	for _, use := range way.uses {
		most = max(most, s.version.Table(use.source.Table.Name).Rows)
	}
	return most
}

func (s *statement) partitionsOf(way *partitioning) int {
	return min(maxPartitions, 1<<bits.Len64(uint64(s.rowsOf(way)/(2*partitionRows))))
}

// suitsExchange is false if the key has few values, or is a foreign key, whose lists serve better.
func (s *statement) suitsExchange(way *partitioning) bool {
	partitions := s.partitionsOf(way)
	return !slices.ContainsFunc(way.uses, func(use tableUse) bool {
		t := s.version.Table(use.source.Table.Name)
		values := program.KeySpan([]*expr.Expr{columnLeaf(0, t, use.key)})
		if c := t.Columns[use.key]; c.Coded {
			values = float64(c.Max - c.Min + 1)
		}
		for _, fk := range t.Schema.ForeignKeys {
			if !s.NoRPK && slices.Contains(fk.Columns, use.key) {
				return true
			}
		}
		return partitions > 1 && values < keysPerPartition*float64(partitions)
	})
}

// makeFeeds makes one feed for all the uses of a table by one key, and notes them in fed.
func (p *planner) makeFeeds(way *partitioning) (feeds []*part) {
	fed := map[int]*part{}
	for i, use := range way.uses {
		if fed[use.source.Number] != nil {
			continue
		}
		feed := &part{statement: p.statement, index: len(feeds), partitions: p.partitionsOf(way)}
		number, t := p.newNumber(), p.version.Table(use.source.Table.Name)
		own := func(leaf *expr.Expr) *expr.Expr { return columnLeaf(number, t, leaf.Column) }
		var filters []*expr.Expr
		for _, other := range way.uses[i:] {
			if other.source.Table.Name != t.Schema.Name || other.key != use.key {
				continue
			}
			fed[other.source.Number] = feed
			filter := slices.DeleteFunc(expr.Conjuncts(other.block.Where), func(e *expr.Expr) bool {
				return logical.Reads(e, logical.IsNot(other.source.Number)) || e.CanFail()
			})
			filters = append(filters, logical.Replace(expr.And(filter...), other.source.Number, own))
		}
		feed.pick = func(_ int, leaf *expr.Expr) *expr.Expr { return own(leaf) }
		block := &logical.Select{Sources: []logical.Source{{Number: number, Alias: t.Schema.Name, Table: t.Schema}}}
		feed.open(rewrite.RowsOf(block, &logical.Join{Kind: logical.Leaf, Source: number}, expr.Or(filters...)))
		feed.output(columnLeaf(0, t, use.key))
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
