package hbase

import (
	"cmp"
	"context"
	"slices"
	"time"

	"rpkdb/internal/types"
	"rpkdb/partition/hbase/thrift2"
)

const (
	// KeysPerCall is how many rows one call gets or puts.
	KeysPerCall = 512
	// maxTestedValues is the longest list that HBase is asked to compare a cell with.
	maxTestedValues = 32
	// regionsAge is how long boundaries are remembered. They only divide the work.
	regionsAge = time.Minute
)

// A Request says which rows to read. More may come: the caller tests them again.
type Request struct {
	// Keys and Ranges are sorted. At most one of them has elements.
	Keys   [][]byte
	Ranges []Range
	// Columns tells which are needed; nil is all.
	Columns []bool
	// Tests are those of needed columns that CanTest.
	Tests []Test
	// Versions asks for whole rows, and what a write needs to know of them.
	Versions bool
	// InOrder asks for the order of the keys, or with Reversed for its opposite.
	InOrder, Reversed bool
	// Enough, unless it is 0, is after how many rows the caller may well stop.
	Enough int
}

// A Test keeps the rows whose column is in one of some spans.
type Test struct {
	Column int
	Spans  []Span
}

// Everything is the range of all keys.
func Everything() []Range { return make([]Range, 1) }

func (r *Request) reads(c int) bool { return r.Columns == nil || r.Columns[c] }

// CanTest tells whether HBase can make a test by comparing bytes, and be sure to keep all that pass.
// Other programs may write one value in several ways: a number as text, a char with its padding, a date with a time of day.
func (t *Table) CanTest(test Test) bool {
	c := &t.columns[test.Column]
	if c.Family == nil || len(test.Spans) == 0 || len(test.Spans) > maxTestedValues {
		return false
	}
	switch c.form {
	case flipped, signed, raw:
		return true
	case millis:
		return c.typ.ID != types.Date
	}
	return c.typ.ID == types.Text || c.typ.ID == types.Varchar || c.typ.ID == types.Char && t.Def.Foreign.Marked
}

func (t *Table) filterOf(test Test) message {
	c := &t.columns[test.Column]
	var arms []message
	for _, s := range test.Spans {
		spans := c.spans(s)
		for _, span := range spans {
			var most message
			if span.high != nil {
				// Padding, which a varchar(n) sheds beyond its length, sorts below this.
				if c.typ.ID == types.Varchar && c.typ.Size > 0 {
					span.high = append(span.high, '!')
				}
				most = cellIs(c, AtMost, span.high)
			}
			if span.high != nil && string(span.low) == string(span.high) {
				arms = append(arms, cellIs(c, Equal, span.low))
			} else {
				arms = append(arms, allOf(cellIs(c, AtLeast, span.low), most))
			}
		}
	}
	return anyOf(arms...)
}

// needed returns the cells to ask for, and whether those are all that the table maps.
func (t *Table) needed(r *Request) (cells []*thrift2.Column, all bool) {
	all = true
	for c := range t.columns {
		switch {
		case t.columns[c].Family == nil:
		case r.reads(c):
			cells = append(cells, &t.columns[c].Column)
		default:
			all = false
		}
	}
	return cells, all
}

// cursorFor takes care that a row shows even if it has none of the needed cells, unless a test would drop it.
func (t *Table) cursorFor(r *Request) cursor {
	c := cursor{client: t.Catalog.client, table: t.Name(), ranges: r.Ranges, reversed: r.Reversed, page: min(cmp.Or(r.Enough, firstPageRows), firstPageRows)}
	cells, all := t.needed(r)
	var filters []message
	for _, test := range r.Tests {
		filters = append(filters, t.filterOf(test))
	}
	switch c.filter = allOf(filters...); {
	case r.Versions:
	case c.filter != nil:
		c.columns = cells
	case !all || len(cells) == 0:
		filters = []message{firstCell()}
		for _, cell := range cells {
			filters = append(filters, qualifierIs(cell.Qualifier))
		}
		c.filter = anyOf(filters...)
	}
	return c
}

// Read gives each the rows of a request, on the caller's goroutine. It may keep them.
func (t *Table) Read(ctx context.Context, r *Request, each func(*Rows) error) error {
	decode := func(page []*thrift2.Row) (*Rows, error) { return t.decode(page, r) }
	switch {
	case len(r.Keys) == 0 && (r.InOrder || r.Enough > 0 && len(r.Tests) == 0):
		return t.cursorFor(r).drain(ctx, decoding(decode, each))
	case len(r.Keys) == 0:
		return scanAll(ctx, t.cursorFor(r), t.Boundaries, decode, each)
	}
	keys := r.Keys
	if r.Reversed {
		keys = slices.Clone(keys)
		slices.Reverse(keys)
	}
	var tasks []task
	for some := range slices.Chunk(keys, KeysPerCall) {
		isLater := &some[0] != &keys[0]
		get := func(ctx context.Context, emit func([]*thrift2.Row) error) error {
			var page []*thrift2.Row
			if err := patiently(ctx, isLater, func() (err error) { page, err = t.get(ctx, some, r); return err }); err != nil {
				return err
			}
			return emit(page)
		}
		if isLater && !r.InOrder {
			tasks = append(tasks, get)
		} else if err := get(ctx, decoding(decode, each)); err != nil {
			return err
		}
	}
	if len(tasks) == 0 {
		return nil
	}
	return runAll(ctx, tasks, decode, each)
}

// get asks for whole rows if they are few. Otherwise it does so only for those that have none of the needed cells.
func (t *Table) get(ctx context.Context, keys [][]byte, r *Request) ([]*thrift2.Row, error) {
	const few = 8
	var cells []*thrift2.Column
	if len(keys) > few && !r.Versions {
		if cells, _ = t.needed(r); len(cells) == 0 || t.Def.Foreign.Marked {
			cells = append(cells, &t.mark)
		}
	}
	rows, err := t.Catalog.client.Get(ctx, t.Name(), getsOf(keys, cells))
	if err != nil || cells == nil {
		return rows, err
	}
	var places []int
	var missed [][]byte
	for i, row := range rows {
		if len(row.Cells) == 0 {
			places, missed = append(places, i), append(missed, keys[i])
		}
	}
	whole, err := t.Catalog.client.Get(ctx, t.Name(), getsOf(missed, nil))
	for i, row := range whole {
		rows[places[i]] = row
	}
	return rows, err
}

func getsOf(keys [][]byte, cells []*thrift2.Column) []*thrift2.Get {
	gets, all := make([]*thrift2.Get, len(keys)), make([]thrift2.Get, len(keys))
	for i, key := range keys {
		all[i], gets[i] = thrift2.Get{Key: key, Columns: cells}, &all[i]
	}
	return gets
}

// Missing returns those of some keys that no row has.
func (t *Table) Missing(ctx context.Context, keys [][]byte) (map[string]bool, error) {
	keys = SortKeys(slices.Clone(keys))
	pages := slices.Collect(slices.Chunk(keys, KeysPerCall))
	found := make([][]*thrift2.Row, len(pages))
	nothing := &Request{Columns: make([]bool, len(t.columns))}
	err := Each(ctx, len(pages), func(ctx context.Context, i int) (err error) {
		found[i], err = t.get(ctx, pages[i], nothing)
		return err
	})
	missing := map[string]bool{}
	for i, row := range slices.Concat(found...) {
		if err == nil && len(row.Cells) == 0 {
			missing[string(keys[i])] = true
		}
	}
	return missing, err
}

type regions struct {
	starts [][]byte
	read   time.Time
}

// Boundaries returns the first keys of the table's regions, but for the first.
func (t *Table) Boundaries(ctx context.Context) ([][]byte, error) {
	if known := t.regions.Load(); known != nil && time.Since(known.read) < regionsAge {
		return known.starts, nil
	}
	starts, err := t.Catalog.client.Boundaries(ctx, t.Name())
	if err == nil {
		t.regions.Store(&regions{starts, time.Now()})
	}
	return starts, err
}

// ReadFirst fails if the table's first rows do not fit its mapping.
func (t *Table) ReadFirst(ctx context.Context) error {
	r := &Request{Ranges: Everything()}
	c := t.cursorFor(r)
	page, err := c.next(ctx)
	if err == nil {
		_, err = t.decode(page, r)
	}
	return err
}
