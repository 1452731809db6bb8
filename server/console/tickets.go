package console

import (
	"context"
	"crypto/rand"
	"net/http"
	"slices"
	"sync"

	"rpkdb/internal/sqlerr"
)

// What is remembered of past runs, the latest first.
const (
	maxTickets     = 256
	maxKeptResults = 100_000
)

// A ticket stands for one run, which happens at most once however often the browser sends it. The page takes the
// ticket beforehand, and asks by it for the outcome if the reply does not come. A ticket that the node does not know
// is one that it has forgotten, so nothing can be said of its run.
type ticket struct {
	id, user string
	// stop is nil until the run has begun, or has been given up before that.
	stop context.CancelFunc
	// ended is closed once outcome has been set.
	ended   chan struct{}
	outcome *runResponse
}

// tickets holds a node's tickets. Its mutex also guards their fields.
type tickets struct {
	mu sync.Mutex
	// all has the oldest first.
	all []*ticket
}

type ticketRequest struct{ Ticket string }

func (c *console) issue(r *http.Request, _ struct{}) (string, error) {
	t := &ticket{id: rand.Text(), user: loginOf(r).User, ended: make(chan struct{})}
	c.tickets.mu.Lock()
	defer c.tickets.mu.Unlock()
	kept, results := []*ticket{t}, 0
	for _, old := range slices.Backward(c.tickets.all) {
		if isRunning := old.stop != nil && old.outcome == nil; isRunning || len(kept) < maxTickets && results < maxKeptResults {
			kept = append(kept, old)
		}
		if old.outcome != nil {
			results += len(old.outcome.Results)
		}
	}
	slices.Reverse(kept)
	c.tickets.all = kept
	return t.id, nil
}

// once runs work under a ticket. If the ticket has been used, it returns the outcome of that first run instead, and stops it if told to.
func (ts *tickets) once(r *http.Request, id string, stops bool, work func(context.Context) runResponse) (runResponse, error) {
	ctx, stop := context.WithCancel(r.Context())
	defer stop()
	t, isFirst := ts.use(id, loginOf(r).User, stop)
	switch {
	case t == nil:
		return runResponse{}, sqlerr.New(sqlerr.CompletionUnknown, "the server has no record of the run; it may have restarted")
	case isFirst:
		response := runResponse{Error: describe(errBrokenRun), At: -1}
		defer func() { ts.end(t, response) }()
		response = work(ctx)
		return response, nil
	case stops:
		t.stop()
	}
	select {
	case <-t.ended:
		return *t.outcome, nil
	case <-ctx.Done():
		return runResponse{}, ctx.Err()
	}
}

var errBrokenRun = sqlerr.New(sqlerr.CompletionUnknown, "the run ended in an internal error, and what it committed is unknown")

func (ts *tickets) use(id, user string, stop context.CancelFunc) (t *ticket, isFirst bool) {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	i := slices.IndexFunc(ts.all, func(t *ticket) bool { return t.id == id && t.user == user })
	if i < 0 {
		return nil, false
	}
	if t = ts.all[i]; t.stop == nil {
		t.stop, isFirst = stop, true
	}
	return t, isFirst
}

// end keeps what became of each statement, and none of their rows.
func (ts *tickets) end(t *ticket, response runResponse) {
	response.Results = slices.Clone(response.Results)
	for i, got := range response.Results {
		response.Results[i] = &result{Tag: got.Tag, Notices: got.Notices, MS: got.MS, Fate: got.Fate, LostRows: got.Columns != nil}
	}
	ts.mu.Lock()
	defer ts.mu.Unlock()
	t.outcome = &response
	close(t.ended)
}

// outcome stops a run if it is still going, and tells how it has ended. One that has not arrived yet will never run.
func (c *console) outcome(r *http.Request, request ticketRequest) (runResponse, error) {
	return c.tickets.once(r, request.Ticket, true, func(context.Context) runResponse { return runResponse{At: -1, Verdict: nothingRun} })
}
