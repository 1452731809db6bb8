// Package statistics describes the values of tables, for the planner.
//
// All of it comes from one sample of a table's rows. A column is described when a
// plan first asks about it, so a load takes no longer, and nothing is stored. The
// sample is drawn anew after a load, a vacuum or ANALYZE, and once a tenth of the rows have been written.
package statistics

import (
	"cmp"
	"context"
	"math/rand/v2"
	"sync"

	"rpkdb/internal/schema"
	"rpkdb/partition"
	"rpkdb/partition/column"
)

const (
	// sampleRows gives the share of a range that holds half the rows a standard error of 0.6%.
	sampleRows = 1 << 15
	// sampleBlocks bounds what is read of a column, however large its table.
	sampleBlocks = 256
	// A sample is stale after writes to one row in staleShare, and to staleRows more.
	staleShare, staleRows = 10, 50
)

// A Cache holds the samples of one database's tables. It is safe for concurrent use, and its zero value is empty.
type Cache struct {
	mu      sync.Mutex
	samples map[uint32]*sample
}

// A sample is some rows of a table, and what has been learnt from them so far.
type sample struct {
	schema  *schema.Table
	layout  *partition.Layout
	version uint64
	// away is the table's awaySplits.
	away uint64
	// rows and written are the table's counts when the sample was drawn.
	rows, written int64

	mu        sync.Mutex
	positions []int64 // nil until they are needed
	columns   map[columnPath]*Column
	trials    map[int]*trial // by key
	uniques   map[int]uniqueness
}

// A columnPath is a column of the sampled table or, with a key, of that foreign key's target.
type columnPath struct {
	key, column int
	// The rest tells apart the states of a target. tenths is how many of it have been written.
	layout *partition.Layout
	schema *schema.Table
	tenths int64
}

// Own stands for no foreign key.
const Own = -1

// A View is a table's rows in one version or, through a foreign key, the target of each that has one.
// A target then counts once for each row that refers to it, which is what a join sees.
type View struct {
	*sample
	table *partition.Table
	// source is the table whose columns are read.
	source *partition.Table
	path   columnPath
}

// IsHeld tells whether this node holds all of a table. If not, a view through a key to it would read from the others.
func IsHeld(t *partition.Table) bool { return awaySplits(t) == 0 }

// awaySplits sums up which splits only other nodes hold. It is 0 for none.
func awaySplits(t *partition.Table) (digest uint64) {
	for i, split := range t.Splits {
		if split.IsRemote() {
			digest = digest*1_000_003 + uint64(i) + 1
		}
	}
	return digest
}

// IsThroughKey tells whether the view is of targets.
func (v View) IsThroughKey() bool { return v.path.key != Own }

// Of returns the view of a table's rows. The key is an index into its ForeignKeys, or Own.
func (c *Cache) Of(v *partition.Version, table *partition.Table, key int) View {
	view := View{sample: c.sampleOf(v, table), table: table, source: table, path: columnPath{key: key}}
	if key != Own {
		target := v.Table(table.Schema.ForeignKeys[key].Target)
		written, _ := target.Backlog()
		view.source, view.path.layout, view.path.schema = target, target.Layout, target.Schema
		view.path.tenths = written * staleShare / (max(target.Rows, written) + staleShare*staleRows)
	}
	return view
}

func (c *Cache) sampleOf(v *partition.Version, t *partition.Table) *sample {
	written, _ := t.Backlog()
	away := awaySplits(t)
	c.mu.Lock()
	defer c.mu.Unlock()
	old := c.samples[t.Schema.ID]
	if old != nil && old.schema == t.Schema && old.layout == t.Layout && old.away == away && (old.rows > 0 || t.Rows == 0) &&
		max(written-old.written, old.written-written) <= old.rows/staleShare+min(staleRows, old.rows) {
		return old
	}
	fresh := &sample{schema: t.Schema, layout: t.Layout, version: v.Number, away: away, rows: t.Rows, written: written,
		columns: map[columnPath]*Column{}, trials: map[int]*trial{}, uniques: map[int]uniqueness{}}
	// A reader of an old version does not take the place of the others' sample.
	if old == nil || old.version <= v.Number {
		c.keep(v, fresh)
	}
	return fresh
}

// keep also lets go of the samples of tables that are gone.
func (c *Cache) keep(v *partition.Version, s *sample) {
	if c.samples == nil {
		c.samples = map[uint32]*sample{}
	}
	if c.samples[s.schema.ID] == nil {
		for id, other := range c.samples {
			if def := v.Schema(other.schema.Name); other.version < v.Number && (def == nil || def.ID != id) {
				delete(c.samples, id)
			}
		}
	}
	c.samples[s.schema.ID] = s
}

// Analyze draws the samples of some tables anew, and describes all their columns.
func (c *Cache) Analyze(ctx context.Context, v *partition.Version, tables []string) error {
	for _, name := range tables {
		table := v.Table(name)
		c.mu.Lock()
		delete(c.samples, table.Schema.ID)
		c.mu.Unlock()
		view := c.Of(v, table, Own)
		for i := range table.Schema.Visible() {
			if _, err := view.Column(i); err != nil || ctx.Err() != nil {
				return cmp.Or(err, ctx.Err())
			}
		}
	}
	return nil
}

// draw takes one row at random from each of so many equal stretches of some evenly spread blocks
// that this node holds. Its seed is fixed, so that the same data gets the same plans.
func draw(t *partition.Table) []int64 {
	random := rand.New(rand.NewPCG(1, 2))
	var held, blocks []int
	for block := range t.Blocks() {
		if !t.IsRemote(block) {
			held = append(held, block)
		}
	}
	if len(held) == 0 && t.Blocks() > 0 { // one block must come from another node
		held = []int{t.Blocks() / 2}
	}
	total := 0
	for i, count := 0, min(len(held), sampleBlocks); i < count; i++ {
		block := held[(2*i+1)*len(held)/(2*count)]
		blocks, total = append(blocks, block), total+t.BlockRows(block)
	}
	count := min(total, sampleRows)
	positions, before := make([]int64, 0, count), 0
	for i := range count {
		from, to := i*total/count, (i+1)*total/count
		row := from + random.IntN(to-from)
		for ; row >= before+t.BlockRows(blocks[0]); blocks = blocks[1:] {
			before += t.BlockRows(blocks[0])
		}
		positions = append(positions, int64(blocks[0])<<column.BlockShift+int64(row-before))
	}
	return positions
}

// liveRows returns at most so many of the sampled rows. The caller holds mu.
func (v View) liveRows(most int) []int64 {
	if v.positions == nil {
		v.positions = draw(v.table)
	}
	count := min(most, len(v.positions))
	live := make([]int64, 0, count)
	for i := range count {
		if position := v.positions[i*len(v.positions)/count]; has(v.table, position) && !v.table.IsDeleted(position) {
			live = append(live, position)
		}
	}
	return live
}
