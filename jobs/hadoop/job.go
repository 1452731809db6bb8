package hadoop

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition/backup"
)

// A watch follows one job that has been submitted.
type watch struct {
	*Client
	id, dir string
	// noted holds the attempts that the user has been told of.
	noted map[string]bool
	// cause is that of the latest attempt to fail.
	cause    error
	progress string
}

func uriOf(path string) string {
	if IsURI(path) {
		return path
	}
	return "file://" + path
}

// runJob runs a round to its end, and returns the bytes that its reducers fetched.
func (c *Client) runJob(ctx context.Context, export string, round *Round) (shuffled int64, err error) {
	start := time.Now()
	err = backup.WriteFile(c.Files(), round.Dir+"/maps", func(out *bufio.Writer) error {
		for _, paths := range round.Maps {
			// A folder that every machine has is no nearer to one of them.
			for _, path := range slices.DeleteFunc(paths, func(path string) bool { return !IsURI(path) }) {
				_, _ = out.WriteString(path + "\x00") // the writer keeps its first error
			}
			_ = out.WriteByte('\n')
		}
		return nil
	})
	text, unfit := json.Marshal(orders{Export: export, Dir: round.Dir})
	if err = cmp.Or(err, unfit, ctx.Err()); err != nil {
		return 0, err
	}
	reply, err := c.call("submit", "rpkdb: "+round.Name, round.Dir, round.Dir+"/"+RoundOutput, uriOf(export), round.Reducers, text)
	if err != nil {
		return 0, err
	}
	w := &watch{Client: c, id: reply[0].String(), dir: round.Dir, noted: map[string]bool{}, progress: "map 0%, reduce 0%"}
	line := fmt.Sprintf("%s: reads %s; maps=%d reducers=%d", w.id, round.Name, len(round.Maps), round.Reducers)
	if !strings.HasPrefix(w.id, "job_local") {
		line += " " + reply[1].String()
	}
	c.notef("%s", line)
	if err := w.await(ctx); err != nil {
		// The failure in hand matters more than one to kill a job that may have ended.
		_ = c.do("kill")
		return 0, err
	}
	counters, err := c.numbers("counters")
	if err != nil {
		c.notef("NOTICE: %s has succeeded, but its counters cannot be had: %v", w.id, err)
		return 0, nil
	}
	c.notef("%s: succeeded in %.1f s; %s", w.id, time.Since(start).Seconds(), describe(counters))
	return counters[shuffledCounter], nil
}

const shuffledCounter = "REDUCE_SHUFFLE_BYTES"

func describe(counters map[string]int64) string {
	text := fmt.Sprintf("rows_read=%d export_bytes=%d handed_bytes=%d shuffled_bytes=%d",
		counters[rowsCounter], counters[exportCounter], counters[handedCounter], counters[shuffledCounter])
	for _, name := range []string{"DATA_LOCAL_MAPS", "NUM_FAILED_MAPS", "NUM_KILLED_MAPS", "NUM_FAILED_REDUCES", "NUM_KILLED_REDUCES"} {
		if counters[name] > 0 {
			text += fmt.Sprintf(" %s=%d", strings.ToLower(strings.TrimPrefix(name, "NUM_")), counters[name])
		}
	}
	return text
}

// await returns nil once the job has succeeded. The longer it runs, the less often it is asked.
func (w *watch) await(ctx context.Context) error {
	for start := time.Now(); ; {
		status, err := w.call("status")
		if err == nil {
			err = w.noteFailures()
		}
		if err != nil {
			return err
		}
		switch state := status[0].String(); {
		case state == "SUCCEEDED":
			return nil
		case state == "FAILED" && w.cause != nil:
			return w.cause
		case state == "FAILED":
			return sqlerr.New(sqlerr.IOError, "%s has failed: %s", w.id, withoutTraces(status[3].String()))
		case state == "KILLED":
			return sqlerr.New(sqlerr.QueryCanceled, "%s was killed: %s", w.id, withoutTraces(status[3].String()))
		}
		if progress := fmt.Sprintf("map %s%%, reduce %s%%", status[1], status[2]); progress != w.progress {
			w.progress = progress
			w.notef("%s: %s", w.id, progress)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(min(25*time.Millisecond+time.Since(start)/50, 2*time.Second)):
		}
	}
}

// noteFailures tells the user of each attempt that has failed. It fails if another attempt would fare no better.
func (w *watch) noteFailures() error {
	// A task leaves its note before Hadoop knows, so one that Hadoop names here and that has none was ended from outside.
	events, err := w.call("failures")
	if err != nil {
		return err
	}
	notes, err := w.Files().List(w.dir + "/failed")
	if err != nil {
		return err
	}
	for _, attempt := range slices.Sorted(maps.Keys(notes)) {
		if w.noted[attempt] {
			continue
		}
		note, err := io.ReadAll(backup.ReadFile(w.Files(), w.dir+"/failed/"+attempt))
		if err != nil {
			return err
		}
		if w.cause = failureOf(attempt, string(note)); !mayPass(sqlerr.CodeOf(w.cause)) {
			return w.cause
		}
		w.noted[attempt] = true
		w.notef("%s: %v", w.id, w.cause)
	}
	for ; len(events) > 0; events = events[3:] {
		attempt, state, cause := events[0].String(), events[1].String(), withoutTraces(events[2].String())
		switch {
		case w.noted[attempt]:
		case state == "KILLED" || state == "OBSOLETE":
			w.notef("%s: %s was killed: %s", w.id, attempt, cause)
		default:
			w.cause = failureOf(attempt, cause)
			w.notef("%s: %v", w.id, w.cause)
		}
		w.noted[attempt] = true
	}
	return nil
}

var printedError = regexp.MustCompile(`(?s)^ERROR ([0-9A-Z]{5}): (.*)`)

// failureOf takes the code from what a task has printed, if that is an error of rpkdb's.
func failureOf(attempt, said string) error {
	if match := printedError.FindStringSubmatch(said); match != nil {
		return sqlerr.New(sqlerr.Code(match[1]), "%s (in %s)", match[2], attempt)
	}
	return sqlerr.New(sqlerr.IOError, "%s has failed: %s", attempt, said)
}

// mayPass is true for the faults of a connection, a machine or its operator, as against those of the query or the data.
func mayPass(code sqlerr.Code) bool {
	return code == sqlerr.IOError || slices.Contains([]sqlerr.Code{"08", "53", "57"}, code[:2])
}
