package tpch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"

	"golang.org/x/sync/errgroup"

	"rpkdb/internal/sqlerr"
)

const (
	// maxRefreshSets is the full cycle of clause 4.2.4.3.
	maxRefreshSets = 4_000
	// maxThreads bounds memory: each thread holds one chunk, about 1.5 MB at most.
	maxThreads   = 64
	rowsPerChunk = 2_048
)

// GenerateOptions says how much Generate writes.
type GenerateOptions struct {
	// Scale is the scale factor, above 0 and at most 100,000. Scale 1 is about 1 GB.
	Scale float64
	// RefreshSets is the number of refresh sets, at most 4,000. They apply in order.
	RefreshSets int
	// Threads bounds the workers; 0 means one per CPU. It does not affect the output.
	Threads int
}

func (o GenerateOptions) check() error {
	if o.RefreshSets < 0 || o.RefreshSets > maxRefreshSets {
		return sqlerr.New(sqlerr.InvalidParameterValue,
			"the number of refresh sets must be from 0 to %d, not %d", maxRefreshSets, o.RefreshSets)
	}
	if o.Threads < 0 {
		return sqlerr.New(sqlerr.InvalidParameterValue, "the number of threads must be 0 or more, not %d", o.Threads)
	}
	return checkScale(o.Scale)
}

// Generate writes TABLE.tbl for each table into dir, which it creates if need
// be, and orders.tbl.uN, lineitem.tbl.uN and delete.N for each refresh set.
// Files of those names are replaced, but only once all the new ones are whole.
// Other files are left alone.
//
// The layout is dbgen's and the distributions are the specification's, but the
// bytes differ from dbgen's, so the official answers do not hold for this data.
// A scale always gives the same bytes, and every key holds at every scale.
func Generate(ctx context.Context, dir string, options GenerateOptions) error {
	if err := options.check(); err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	staging, err := os.MkdirTemp(dir, ".generating-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(staging)

	threads := min(cmp.Or(options.Threads, runtime.GOMAXPROCS(0)), maxThreads)
	var names []string
	for _, group := range fileGroups(newPopulation(options.Scale), options.RefreshSets) {
		if err := group.write(ctx, staging, threads); err != nil {
			return err
		}
		names = append(names, group.names...)
	}
	for _, name := range names {
		if err := os.Rename(filepath.Join(staging, name), filepath.Join(dir, name)); err != nil {
			return sqlerr.New(sqlerr.IOError, "%v", err)
		}
	}
	return nil
}

// A fileGroup is the files that one pass over the rows [first, end) writes.
type fileGroup struct {
	names      []string
	first, end int64
	appendRow  func(row int64, files []tblBuffer)
}

func fileGroups(p *population, refreshSets int) []fileGroup {
	groups := []fileGroup{
		{[]string{"region.tbl"}, 0, int64(len(regions)), p.region},
		{[]string{"nation.tbl"}, 0, int64(len(nations)), p.nation},
		{[]string{"supplier.tbl"}, 0, p.suppliers, p.supplier},
		{[]string{"customer.tbl"}, 0, p.customers, p.customer},
		{[]string{"part.tbl", "partsupp.tbl"}, 0, p.parts, p.part},
		{[]string{"orders.tbl", "lineitem.tbl"}, 0, p.orders, p.order},
	}
	for set := int64(1); set <= int64(refreshSets); set++ {
		names := []string{fmt.Sprint("orders.tbl.u", set), fmt.Sprint("lineitem.tbl.u", set), fmt.Sprint("delete.", set)}
		groups = append(groups, fileGroup{names, (set - 1) * p.refreshOrders, set * p.refreshOrders, p.refresh})
	}
	return groups
}

func (g fileGroup) write(ctx context.Context, dir string, threads int) (err error) {
	files := make([]*os.File, len(g.names))
	for i, name := range g.names {
		if files[i], err = os.Create(filepath.Join(dir, name)); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, files[i].Close()) }()
	}
	if err := g.fill(ctx, files, threads); err != nil {
		return err
	}
	// Without this, a power cut could leave a short file under its final name.
	for _, file := range files {
		if err := file.Sync(); err != nil {
			return err
		}
	}
	return nil
}

// fill deals chunks of rows to the workers in rotation. The turn to write goes
// round the same ring, which keeps the chunks in order with no queue.
func (g fileGroup) fill(ctx context.Context, files []*os.File, threads int) error {
	turns := make([]chan struct{}, threads)
	for i := range turns {
		turns[i] = make(chan struct{}, 1)
	}
	turns[0] <- struct{}{}

	workers, ctx := errgroup.WithContext(ctx)
	for worker := range threads {
		workers.Go(func() error {
			buffers := make([]tblBuffer, len(files))
			stride := int64(threads) * rowsPerChunk
			for start := g.first + int64(worker)*rowsPerChunk; start < g.end && ctx.Err() == nil; start += stride {
				for row := start; row < min(start+rowsPerChunk, g.end); row++ {
					g.appendRow(row, buffers)
				}
				select {
				case <-ctx.Done():
					return ctx.Err()
				case <-turns[worker]:
				}
				if err := flush(buffers, files); err != nil {
					return err
				}
				turns[(worker+1)%threads] <- struct{}{}
			}
			return ctx.Err()
		})
	}
	return workers.Wait()
}

func flush(buffers []tblBuffer, files []*os.File) error {
	for i, file := range files {
		if _, err := file.Write(buffers[i].bytes); err != nil {
			return err
		}
		buffers[i].bytes = buffers[i].bytes[:0]
	}
	return nil
}
