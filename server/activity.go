package server

import (
	"cmp"
	"context"
	"errors"
	"regexp"
	"slices"
	"sync"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries/parse"
)

// A CallKind is what a call does.
type CallKind string

// The kinds of call.
const (
	SQLCall   CallKind = "sql" // a statement, or a batch of them
	ApplyCall CallKind = "apply"
	LoadCall  CallKind = "load"
)

// A Call is one piece of a session's work.
type Call struct {
	ID    uint64
	Kind  CallKind
	User  string
	Start time.Time

	text    string
	cancel  context.CancelCauseFunc
	session *Session
}

// maxCallChars bounds what is shown and logged of a call's text.
const maxCallChars = 4000

// upToPassword matches a text up to where a password may start. It errs towards hiding too much, since the text may not even parse.
var upToPassword = regexp.MustCompile(`(?is)\b(create|alter)\b.*?\bpassword\b`)

// Text is the start of the call's SQL, or the tables of a load. It stops short of any password.
func (c Call) Text() string { return c.shown(func(text string) string { return text }) }

// Redacted is Text without literals and comments, and so is fit for a log.
func (c Call) Redacted() string {
	if c.Kind != SQLCall {
		return c.Text()
	}
	return c.shown(parse.WithoutLiterals)
}

func (c Call) shown(edit func(string) string) string {
	text := types.FirstChars(c.text, maxCallChars)
	if found := upToPassword.FindStringIndex(text); found != nil {
		text = text[:found[1]]
	}
	if len(text) < len(c.text) {
		return edit(text) + " ..."
	}
	return edit(text)
}

// activity is the calls in hand, and the sessions that last longer than a call.
type activity struct {
	// ended is nil until Watch.
	ended func(Call, Summary, error)

	mu       sync.Mutex
	lastID   uint64
	running  map[uint64]*Call
	lastPID  int32
	attached map[int32]*Session
}

// Watch makes the node tell ended of each call. The summary's Time is the whole call's. It comes before any session.
func (n *Node) Watch(ended func(Call, Summary, error)) {
	n.activity.ended = ended
}

// track starts a call.
func (s *Session) track(ctx context.Context, kind CallKind, text string) (context.Context, *Call) {
	a, call := &s.node.activity, &Call{Kind: kind, User: s.login.User, Start: time.Now(), text: text, session: s}
	ctx, call.cancel = context.WithCancelCause(ctx)
	a.mu.Lock()
	if a.numberSession(s); a.running == nil {
		a.running = map[uint64]*Call{}
	}
	a.lastID++
	call.ID, a.running[a.lastID] = a.lastID, call
	a.mu.Unlock()
	s.show(stateActive, call)
	return ctx, call
}

var errCanceledByUser = sqlerr.New(sqlerr.QueryCanceled, "canceling statement due to user request")

// end is deferred before settle, so that it sees the call's final error.
func (c *Call) end(ctx context.Context, summary *Summary, err *error) {
	if *err != nil && sqlerr.CodeOf(*err) == sqlerr.QueryCanceled && context.Cause(ctx) == error(errCanceledByUser) { //nolint:errorlint // it is never wrapped
		*err = errCanceledByUser
	}
	c.cancel(nil)
	a := &c.session.node.activity
	a.mu.Lock()
	delete(a.running, c.ID)
	if a.mu.Unlock(); a.ended == nil || errors.Is(*err, ErrRunAgain) {
		return
	}
	var whole Summary
	if summary != nil {
		whole = *summary
	}
	whole.Time = time.Since(c.Start)
	a.ended(*c, whole, *err)
}

// Running returns the calls that a user may see and cancel, the oldest first: their own, or for a superuser all.
func (n *Node) Running(login Login) (calls []Call) {
	seesAll := n.Rights(login) == schema.MayAdminister
	n.activity.mu.Lock()
	defer n.activity.mu.Unlock()
	for _, call := range n.activity.running {
		if seesAll || call.User == login.User {
			calls = append(calls, *call)
		}
	}
	slices.SortFunc(calls, func(a, b Call) int { return cmp.Compare(a.ID, b.ID) })
	return calls
}

// Cancel stops a call that Running has listed. A write is undone, unless it has already committed.
func (n *Node) Cancel(login Login, id uint64) error {
	for _, call := range n.Running(login) {
		if call.ID == id {
			n.Log().Info("canceling a call", "id", id, "user", call.User, "by", login.User)
			call.cancel(errCanceledByUser)
			return nil
		}
	}
	return sqlerr.New(sqlerr.NoDataFound, "call %d has ended, or is another user's", id)
}
