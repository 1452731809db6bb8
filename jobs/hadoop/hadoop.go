// Package hadoop is the scheduler for Hadoop. It takes a program that was planned for an export, cuts it
// into rounds of MapReduce, and gives its rows. It touches the export, a work folder and the Java processes that it starts.
//
// Every map and reduce task is a jobs.Task, run by a jobs.Execution. A few Java classes, in java/, give this process and
// each task's a way to Hadoop's API, so that whatever the user's configuration says of file systems,
// queues and credentials holds. They are compiled on first use, against the user's own Hadoop.
package hadoop

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
	"rpkdb/partition"
	"rpkdb/partition/backup"
)

// The properties that rpkdb adds to Hadoop's.
const (
	workDirProperty    = "rpkdb.work.dir"
	mapRowsProperty    = "rpkdb.map.rows"
	reduceRowsProperty = "rpkdb.reduce.rows"
)

// A Client is a way to the user's Hadoop. It runs one query at a time.
type Client struct {
	*process
	notef func(format string, args ...any)

	mu sync.Mutex
	// work is this client's own folder, once a job has needed it.
	work    string
	queries int
}

// Start starts Hadoop's client. Each of properties is NAME=VALUE, and overrides the configuration. Progress goes to notef.
func Start(ctx context.Context, properties []string, notef func(format string, args ...any)) (*Client, error) {
	p, err := launch(ctx, notef)
	if err != nil {
		return nil, err
	}
	c := &Client{process: p, notef: notef}
	for _, property := range properties {
		name, value, _ := strings.Cut(property, "=")
		if err := c.do("set", name, value); err != nil {
			_ = c.close()
			return nil, err
		}
	}
	return c, nil
}

// Close kills any job, and removes all that the client has written but exports.
func (c *Client) Close() {
	if err := c.close(); err != nil && c.work != "" {
		c.notef("NOTICE: %s may be left behind: %s", c.work, c.lastWords())
	}
}

// Files are Hadoop's file systems for a URI, and this machine's for a path.
func (c *Client) Files() backup.Files { return files{c.bridge} }

// cancelPatience is how long a cancelled query waits for a call to Hadoop.
const cancelPatience = 15 * time.Second

// Within runs work that calls Hadoop. If ctx ends and work does not, the client is ended and is of no more use.
func (c *Client) Within(ctx context.Context, work func() error) error {
	done := make(chan struct{})
	defer close(done)
	defer context.AfterFunc(ctx, func() {
		select {
		case <-done:
		case <-time.After(cancelPatience):
			c.abort()
		}
	})()
	err := work()
	if err != nil && ctx.Err() != nil {
		return ctx.Err()
	}
	return err
}

// A Scheduler runs queries on one export, on the user's Hadoop.
type Scheduler struct {
	client *Client
	rounds Rounds
	// workParent is where the client's folder goes.
	workParent string
}

// Open opens the export at a URI, or in a folder that every machine of the cluster has at the same path.
func (c *Client) Open(ctx context.Context, place string, cacheBytes int64) (*Scheduler, error) {
	s := &Scheduler{client: c, rounds: Rounds{Files: c.Files()}}
	return s, c.Within(ctx, func() (err error) {
		if s.rounds.MapRows, err = c.rowsProperty(mapRowsProperty, 1<<23); err != nil {
			return err
		}
		if s.rounds.ReduceRows, err = c.rowsProperty(reduceRowsProperty, 1<<20); err != nil {
			return err
		}
		if s.workParent, err = c.ask("get", workDirProperty, ".rpkdb"); err != nil {
			return err
		}
		if IsURI(place) {
			place, err = c.ask("qualify", place)
		} else {
			place, err = filepath.Abs(place)
		}
		if err == nil {
			s.rounds.Export, err = backup.OpenExport(c.Files(), place, cacheBytes)
		}
		return err
	})
}

func (c *Client) rowsProperty(name string, usual int64) (int64, error) {
	text, err := c.ask("get", name, usual)
	if err != nil {
		return 0, err
	}
	rows, err := strconv.ParseInt(text, 10, 64)
	if err != nil || rows < 1 {
		return 0, sqlerr.New(sqlerr.InvalidParameterValue, "%s is a number of rows from 1 up, not %q", name, text)
	}
	return rows, nil
}

// Export returns what the queries are to be planned for.
func (s *Scheduler) Export() *backup.Export { return s.rounds.Export }

// Nodes implements jobs.Scheduler.
func (s *Scheduler) Nodes() int { return s.rounds.Nodes() }

// Run implements jobs.Scheduler.
func (s *Scheduler) Run(ctx context.Context, v *partition.Version, p *program.Program, options jobs.Options, emit vector.Emit) (stats jobs.Stats, err error) {
	c := s.client
	c.mu.Lock()
	defer c.mu.Unlock()
	rounds := s.rounds
	rounds.Submit = func(ctx context.Context, round *Round) (int64, error) { return c.runJob(ctx, rounds.Export.Dir, round) }
	// A query that reads no table has no use for a folder.
	rounds.Dir = sync.OnceValues(func() (string, error) {
		err := s.prepare()
		c.queries++
		return fmt.Sprintf("%s/%d", c.work, c.queries), err
	})
	before := c.queries
	err = c.Within(ctx, func() (err error) {
		stats, err = rounds.Run(ctx, v, p, options, emit)
		if c.queries > before && c.work != "" {
			// Close tries again.
			_ = rounds.Files.Remove(fmt.Sprintf("%s/%d", c.work, c.queries))
		}
		return err
	})
	return stats, err
}

func (s *Scheduler) prepare() error {
	if s.client.work != "" {
		return nil
	}
	executable, err := os.Executable()
	if err == nil {
		s.client.work, err = s.client.ask("prepare", s.workParent, executable)
	}
	return err
}
