package plan

import (
	"math"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/partition"
	"rpkdb/partition/keys"
)

const (
	costSeek     = 600 // finding one key
	costKeyRow   = 3   // a row of a range of the primary key
	costIndexRow = 400 // a row of a secondary index, which names it by its primary key

	// maxKeyRanges bounds the product of the IN lists on an index's columns.
	maxKeyRanges = 1 << 16
	// maxSeekCost is the cost from which a scan is better, since all threads share it.
	maxSeekCost = 2e6
	// unsureRows is the fewest that are reckoned with after a hash join.
	unsureRows = 500
	// sampledRanges is how many ranges are counted, to estimate the rows of all.
	sampledRanges = 4
)

// An access is a way to find a table's rows by an index. The table's filters still test them.
type access struct {
	program.Seek
	// fixed is how many of the index's columns have one value.
	fixed      int
	rows, cost float64
	// share is the part of the rows that is read before the limit is reached.
	share float64
}

// An index is the primary key or a secondary index of a table.
type index struct {
	number  int
	columns []int
	unique  bool
}

func indexesOf(t *partition.Table) []index {
	all := []index{{partition.PrimaryKey, t.Schema.PrimaryKey, true}}
	for i, secondary := range t.Schema.Indexes {
		all = append(all, index{i, secondary.Columns, secondary.Unique})
	}
	return all
}

func (x index) rowCost() float64 {
	if x.number == partition.PrimaryKey {
		return costKeyRow
	}
	return costIndexRow
}

// A constraint is what filters say of one column: that it is one of values, or else within bounds, where NULL is none.
type constraint struct {
	values    *types.Vector
	low, high types.Value
	// known is true if it is not NULL.
	known bool
}

func (c constraint) narrows() bool { return c.values != nil || !c.low.Null || !c.high.Null }

func constraintOn(column int, filters []condition) constraint {
	c := constraint{low: types.Value{Null: true}, high: types.Value{Null: true}}
	isColumn := func(e *expr.Expr) bool { return e.Op == expr.OpColumn && e.Column == column }
	isValue := func(e *expr.Expr) bool { return e.Op == expr.OpConst && !e.Value.Null }
	oneValue := func(kind types.Kind, v types.Value) {
		c.values = &types.Vector{Kind: kind}
		c.values.Append(v)
	}
	for _, filter := range filters {
		e := filter.plain
		if len(e.Args) == 0 {
			continue
		}
		switch first, last, orders := e.Args[0], e.Args[len(e.Args)-1], e.Op == expr.OpLt || e.Op == expr.OpLe; {
		case orders && isValue(first) && isColumn(last):
			c.low = first.Value
		case e.Op == expr.OpNot && first.Op == expr.OpIsNull && isColumn(first.Args[0]):
			c.known = true
		case !isColumn(first):
		case orders && isValue(last):
			c.high = last.Value
		case e.Op == expr.OpEq && isValue(last):
			oneValue(first.Type.Kind(), last.Value)
		case e.Op == expr.OpIn && (c.values == nil || e.Table.Len() < c.values.Len()):
			c.values = e.Table
		case e.Op == expr.OpRange && e.Bounds.Min == e.Bounds.Max:
			oneValue(types.KindInt, types.Value{Int: e.Bounds.Min})
		case e.Op == expr.OpRange:
			c.low, c.high = types.Value{Int: e.Bounds.Min}, types.Value{Int: e.Bounds.Max}
		}
	}
	return c
}

// accessBy returns the ranges of an index that a table's filters leave. It reports whether they leave out any key.
func (p *planner) accessBy(s *source, x index) (a *access, narrows bool) {
	a = &access{Seek: program.Seek{Index: x.number}, share: 1}
	prefixes, given := [][]byte{nil}, 0
	rest := constraint{low: types.Value{Null: true}, high: types.Value{Null: true}}
	for ; given < len(x.columns); given++ {
		c := s.constraintOnKey(x.columns[given])
		if c.values == nil || len(prefixes)*c.values.Len() > maxKeyRanges {
			rest = c
			break
		}
		longer := make([][]byte, 0, len(prefixes)*c.values.Len())
		for _, prefix := range prefixes {
			for row := range c.values.Len() {
				longer = append(longer, keys.Append(slices.Clip(prefix), c.values, row))
			}
		}
		if prefixes = longer; len(prefixes) == 1 {
			a.fixed++
		}
	}
	for _, prefix := range prefixes {
		r := program.KeyRange{Low: prefix, High: prefix}
		if !rest.low.Null {
			r.Low = keys.AppendValue(slices.Clip(prefix), s.table.Columns[x.columns[given]].Kind, rest.low)
		}
		if !rest.high.Null {
			r.High = keys.AppendValue(slices.Clip(prefix), s.table.Columns[x.columns[given]].Kind, rest.high)
		}
		if r.High = keys.After(r.High); rest.high.Null && (rest.known || !rest.low.Null) {
			// NULL sorts last.
			r.High = keys.AppendValue(slices.Clip(prefix), types.KindInt, types.Value{Null: true})
		}
		a.Ranges = append(a.Ranges, r)
	}
	narrows = given > 0 || !rest.low.Null || !rest.high.Null
	switch ranges := len(a.Ranges); {
	case !narrows:
		a.rows = s.rows
	case x.unique && given == len(x.columns):
		a.rows = float64(ranges)
	default:
		samples := min(ranges, sampledRanges)
		for i := range samples {
			r := a.Ranges[i*ranges/samples]
			rows, err := p.version.SeekRows(s.Table, x.number, r.Low, r.High)
			check(err)
			a.rows += float64(rows) * float64(ranges) / float64(samples)
		}
	}
	a.cost = float64(len(a.Ranges))*costSeek + a.rows*x.rowCost()
	return a, narrows
}

// chooseAccess gives a table the index that finds its rows for less than a scan would, if one does.
func (p *planner) chooseAccess(source int) {
	s := &p.sources[source]
	if s.table == nil || s.step != nil || len(s.filters) == 0 || p.never {
		return
	}
	// Even a small scan has much to set up, and a lookup by key should do none.
	least := min(maxSeekCost+p.scanCost(source)/4, p.scanCost(source)+costSide)
	for _, x := range indexesOf(s.table) {
		a, narrows := p.accessBy(s, x)
		if !narrows {
			continue
		}
		// The index has counted the rows, which is better than any estimate.
		if share := a.rows / max(1, s.rows); share < p.passing(source) {
			s.filters[0].selectivity *= share / p.passing(source)
		}
		if a.cost += p.filterCost(source, s.filters, 0, a.rows); a.cost < least {
			s.access, least = a, a.cost
		}
	}
}

// searchInOrder returns a chain whose rows come in the query's order, if that
// reaches the limit for less than cost, and makes its driver read by the index that gives the order.
func (p *planner) searchInOrder(cost, rows float64) *partial {
	order := p.query.OrderBy
	if len(order) == 0 || p.never || p.nests() != 0 || order[0].Expr.Op != expr.OpColumn {
		return nil
	}
	driver := order[0].Expr.Source
	s := &p.sources[driver]
	if s.table == nil || p.query.Limit < 0 && s.access == nil {
		return nil
	}
	before := s.access
	for _, x := range indexesOf(s.table) {
		a, _ := p.accessBy(s, x)
		if a.Backward = !p.givesOrder(order, driver, x, a.fixed, false); a.Backward && !p.givesOrder(order, driver, x, a.fixed, true) {
			continue
		}
		// Filters may well pass fewer of the first rows than of all.
		share := min(1, 4*p.kept(rows)/rows)
		a.rows, a.cost = a.rows*share, (a.cost+p.filterCost(driver, s.filters, 0, a.rows))*share
		s.access, a.share = a, share
		n := p.search(p.all(), func(n *partial) float64 {
			if n.driver != driver {
				return math.MaxFloat32
			}
			return 0
		})
		if n.driver == driver && n.cost < cost+costSide+p.kept(rows)*costHashBuild {
			return n
		}
	}
	s.access = before
	return nil
}

// givesOrder tells whether the rows of a source, in the order of an index whose first columns are fixed, are in the given order.
func (p *planner) givesOrder(order []program.SortKey, source int, x index, fixed int, backward bool) bool {
	columns := x.columns
	if x.number != partition.PrimaryKey {
		columns = partition.IndexColumns(p.sources[source].table.Schema, x.number)
	}
	next := fixed
	for _, key := range order {
		switch e := key.Expr; {
		case e.Op != expr.OpColumn || e.Source != source:
			return false
		case slices.Contains(columns[:next], e.Column):
		case next == len(columns):
		case columns[next] != e.Column || key.Descending != backward || key.NullsFirst != backward && e.Nullable:
			return false
		default:
			next++
		}
	}
	return true
}
