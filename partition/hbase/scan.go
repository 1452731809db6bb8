package hbase

import (
	"bytes"
	"context"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition/hbase/thrift2"
)

const (
	// A page starts small, since nothing is known of the rows' size, and grows towards pageBytes.
	firstPageRows = 256
	maxPageRows   = 8192
	pageBytes     = 2 << 20
	// rangesPerScan is how many ranges one filter lists.
	rangesPerScan = 512
	// Parallel is how many calls a statement makes at once.
	Parallel = 8
	// patience is how long a scan that has begun waits for a gateway to come back.
	patience = 30 * time.Second
)

// A cursor reads some ranges of one table, a page at a time.
type cursor struct {
	client  Client
	table   string
	columns []*thrift2.Column
	filter  message
	// ranges are those still to be read. They ascend, and do not overlap.
	ranges   []Range
	reversed bool
	page     int
	begun    bool
}

func (c *cursor) next(ctx context.Context) ([]*thrift2.Row, error) {
	count := min(len(c.ranges), rangesPerScan)
	scan := &thrift2.Scan{Start: c.ranges[0].Start, Stop: c.ranges[count-1].Stop, Columns: c.columns, Filter: c.filter, Caching: int32(c.page), Limit: int32(c.page)}
	switch {
	case c.reversed:
		return c.previous(ctx, scan)
	case count > 1:
		scan.Filter = allOf(within(c.ranges[:count]), c.filter)
	}
	rows, err := c.fetch(ctx, scan)
	if err != nil || len(rows) < int(scan.Limit) {
		c.ranges = c.ranges[count:]
		return rows, err
	}
	_, c.ranges = cut(c.ranges, ListOf(rows[len(rows)-1].Key))
	return rows, nil
}

// previous reads the last range backwards. HBase then includes the upper bound and not the lower, so it is asked for a little more.
func (c *cursor) previous(ctx context.Context, scan *thrift2.Scan) ([]*thrift2.Row, error) {
	last := len(c.ranges) - 1
	r := c.ranges[last]
	scan.Reversed, scan.Start, scan.Stop, scan.Limit = true, r.Stop, bytes.TrimRight(r.Start, "\x00"), scan.Limit+1
	if end := len(scan.Stop); end == len(r.Start) && end > 0 {
		scan.Stop = append(slices.Clone(scan.Stop[:end-1]), scan.Stop[end-1]-1, 0xFF)
	}
	rows, err := c.fetch(ctx, scan)
	if c.ranges = c.ranges[:last:last]; len(rows) == int(scan.Limit) && bytes.Compare(rows[len(rows)-1].Key, r.Start) > 0 {
		c.ranges = append(c.ranges, Range{r.Start, rows[len(rows)-1].Key})
	}
	return slices.DeleteFunc(rows, func(row *thrift2.Row) bool {
		return bytes.Equal(row.Key, r.Stop) || bytes.Compare(row.Key, r.Start) < 0
	}), err
}

func (c *cursor) fetch(ctx context.Context, scan *thrift2.Scan) (rows []*thrift2.Row, err error) {
	err = patiently(ctx, c.begun, func() (err error) {
		rows, err = c.client.Scan(ctx, c.table, scan)
		return err
	})
	if c.begun = true; len(rows) == int(scan.Limit) {
		size := 1
		for _, row := range rows {
			for _, cell := range row.Cells {
				size += len(row.Key) + len(cell.Qualifier) + len(cell.Value) + 32
			}
		}
		c.page = max(1, min(8*c.page, maxPageRows, len(rows)*pageBytes/size))
	}
	return rows, err
}

// patiently makes a read again while no gateway answers, if there is work to lose.
func patiently(ctx context.Context, begun bool, read func() error) error {
	var first time.Time
	for {
		err := read()
		if code := sqlerr.CodeOf(err); !begun || code != sqlerr.UnableToConnect && code != sqlerr.ConnectionFailure {
			return err
		}
		if first.IsZero() {
			first = time.Now()
		} else if time.Since(first) > patience {
			return err
		}
		if err := Pause(ctx, 200*time.Millisecond); err != nil {
			return err
		}
	}
}

// Pause sleeps, unless ctx ends.
func Pause(ctx context.Context, d time.Duration) error {
	if d <= 0 {
		return nil
	}
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// cut divides ranges into the keys before one and the rest. It does not change them.
func cut(ranges []Range, key []byte) (before, rest []Range) {
	i, _ := slices.BinarySearchFunc(ranges, key, func(r Range, key []byte) int {
		if len(r.Stop) > 0 && bytes.Compare(r.Stop, key) <= 0 {
			return -1
		}
		return 1
	})
	if i == len(ranges) || bytes.Compare(ranges[i].Start, key) >= 0 {
		return ranges[:i], ranges[i:]
	}
	return append(ranges[:i:i], Range{ranges[i].Start, key}), append([]Range{{key, ranges[i].Stop}}, ranges[i+1:]...)
}

// A task makes pages, and gives each to emit.
type task func(ctx context.Context, emit func([]*thrift2.Row) error) error

func (c cursor) drain(ctx context.Context, emit func([]*thrift2.Row) error) error {
	for len(c.ranges) > 0 {
		rows, err := c.next(ctx)
		if err == nil {
			err = emit(rows)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// scanAll reads one page, so that a short scan is one call, and then the rest of each region side by side.
func scanAll[T any](ctx context.Context, c cursor, boundaries func(context.Context) ([][]byte, error), decode func([]*thrift2.Row) (T, error), each func(T) error) error {
	if len(c.ranges) == 0 {
		return nil
	}
	first, err := c.next(ctx)
	if err == nil {
		err = decoding(decode, each)(first)
	}
	if err != nil || len(c.ranges) == 0 {
		return err
	}
	var starts [][]byte
	if err := patiently(ctx, true, func() (err error) { starts, err = boundaries(ctx); return err }); err != nil {
		return err
	}
	var tasks []task
	for i, rest := 0, c.ranges; len(rest) > 0; i++ {
		region := rest
		if rest = nil; i < len(starts) {
			region, rest = cut(region, starts[i])
		}
		for c.ranges = range slices.Chunk(region, rangesPerScan) {
			tasks = append(tasks, c.drain)
		}
	}
	return runAll(ctx, tasks, decode, each)
}

func decoding[T any](decode func([]*thrift2.Row) (T, error), each func(T) error) func([]*thrift2.Row) error {
	return func(page []*thrift2.Row) error {
		if len(page) == 0 {
			return nil
		}
		decoded, err := decode(page)
		if err != nil {
			return err
		}
		return each(decoded)
	}
}

// runAll runs tasks side by side, and calls each on its caller's goroutine.
func runAll[T any](ctx context.Context, tasks []task, decode func([]*thrift2.Row) (T, error), each func(T) error) (err error) {
	ctx, cancel := context.WithCancel(ctx)
	pages, failure := make(chan T), error(nil)
	defer func() {
		cancel()
		for range pages { //nolint:revive // until the tasks have ended
		}
		if err == nil {
			err = failure
		}
	}()
	go func() {
		defer close(pages)
		failure = Each(ctx, len(tasks), func(ctx context.Context, i int) error {
			return tasks[i](ctx, decoding(decode, func(page T) error {
				select {
				case pages <- page:
					return nil
				case <-ctx.Done():
					return ctx.Err()
				}
			}))
		})
	}()
	for page := range pages {
		if err := each(page); err != nil {
			return err
		}
	}
	return nil
}

// Each calls work for the numbers below count, Parallel at a time, and stops at the first error.
func Each(ctx context.Context, count int, work func(ctx context.Context, i int) error) error {
	switch count {
	case 0:
		return nil
	case 1:
		return work(ctx, 0)
	}
	group, inner := errgroup.WithContext(ctx)
	group.SetLimit(Parallel)
	for i := 0; i < count && inner.Err() == nil; i++ {
		group.Go(func() (err error) {
			defer func() {
				if cause := recover(); cause != nil {
					err = sqlerr.OfPanic(cause)
				}
			}()
			return work(inner, i)
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}
