package hadoop

import (
	"cmp"
	"context"
	"encoding/json"
	"io"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs"
	"rpkdb/partition/backup"
)

// orders are what a job's client tells all its tasks.
type orders struct{ Export, Dir string }

// The counters of the group "rpkdb".
const (
	rowsCounter   = "ROWS_READ"
	exportCounter = "EXPORT_BYTES"
	handedCounter = "HANDED_BYTES"
)

// heartbeat keeps Hadoop from taking a task that is computing for one that hangs.
const heartbeat = 2 * time.Second

// Limits bound a task's process to so much memory and so many cores. They return the share of it for blocks, and how to run jobs.
type Limits func(memoryBytes int64, cores int) (cacheBytes int64, options jobs.Options, err error)

// RunTask is the whole of a mapper's or a reducer's process. Task.java is at the other end of in and out.
func RunTask(ctx context.Context, in io.Reader, out io.Writer, limit Limits) error {
	b := newBridge(in, out, func(err error) error {
		return sqlerr.New(sqlerr.ConnectionFailure, "no task of Hadoop's is at the other end of the standard streams: %v", err)
	})
	told, err := b.call("task")
	if err != nil {
		return err
	}
	var o orders
	if err := json.Unmarshal(told[0], &o); err != nil {
		return err
	}
	t := &RoundTask{Files: files{b}, Dir: o.Dir, Index: int(told[2].number()), Out: told[3].String()}
	// The other half of the container is Java's.
	cacheBytes, options, err := limit(told[4].number()<<20/2, int(told[5].number()))
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	var progress atomic.Uint64
	var beating sync.WaitGroup
	defer beating.Wait()
	defer stop()
	beating.Go(func() {
		defer stop()
		for b.do("progress", math.Float64frombits(progress.Load())) == nil {
			select {
			case <-ctx.Done():
				return
			case <-time.After(heartbeat):
			}
		}
	})
	t.Options = options
	if t.Export, err = backup.OpenExport(t.Files, o.Export, cacheBytes); err != nil {
		return err
	}
	var report TaskReport
	if told[1].String() == "map" {
		shuffle := func(reducer int, record []byte) error { return b.do("shuffle", reducer, record) }
		report, err = t.Map(ctx, shuffle, func(share float64) { progress.Store(math.Float64bits(share)) })
	} else {
		report, err = t.Reduce(ctx, b.nextRecord)
	}
	var rows int64
	for _, more := range report.RowsRead {
		rows += more
	}
	return cmp.Or(err, b.do("count", rowsCounter, rows), b.do("count", exportCounter, t.Export.BytesRead()), b.do("count", handedCounter, report.HandedBytes))
}

func (b *bridge) nextRecord() ([]byte, error) {
	reply, err := b.call("next")
	if len(reply) == 0 {
		return nil, err
	}
	return reply[0], nil
}
