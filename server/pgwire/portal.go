package pgwire

import (
	"context"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5/pgproto3"

	"rpkdb/internal/sqlerr"
	"rpkdb/queries/bind"
	"rpkdb/queries/parse"
	"rpkdb/server"
)

// A portal is a statement with its parameters. If the client asks for its rows a few at a time, it runs in a
// goroutine that takes turns with the connection's: only one of the two uses the session and the wire at any moment.
type portal struct {
	*statement
	values []bind.Param
	result result
	held   int
	isDone bool

	// These are nil unless the goroutine has started. It sends nil when it pauses, and goes on when it is sent true.
	turns     chan *outcome
	resume    chan bool
	cancel    context.CancelFunc
	startTurn func() (endTurn func())
}

type outcome struct {
	summary server.Summary
	err     error
}

func (c *conn) portal(name string) (*portal, error) {
	if p := c.portals[name]; p != nil {
		return p, nil
	}
	return nil, sqlerr.New(sqlerr.InvalidCursorName, "portal %q does not exist", name)
}

func (c *conn) closePortal(name string) {
	p := c.portals[name]
	if p == nil {
		return
	}
	delete(c.portals, name)
	if c.heldBytes -= p.held; p.turns != nil && !p.isDone {
		close(p.resume)
		for <-p.turns == nil { //nolint:revive // until it has ended
		}
	}
}

func (c *conn) closePortals() {
	for name := range c.portals {
		c.closePortal(name)
	}
}

// closePortalsBefore stops those that would otherwise read a version that is gone.
func (c *conn) closePortalsBefore(parsed parse.Statement) {
	if parsed.EndsTransaction() {
		c.closePortals()
	}
}

func (c *conn) execute(m *pgproto3.Execute) error {
	p, err := c.portal(m.Portal)
	switch {
	case err != nil:
		return err
	case p.syntaxError != nil:
		c.sql = p.sql
		c.refuseCopies(p.sql, nil)
		return p.syntaxError
	case len(p.script) == 0:
		c.send(&pgproto3.EmptyQueryResponse{})
		return nil
	case p.isDone && len(p.columns) == 0:
		return sqlerr.New(sqlerr.NotInPrerequisiteState, "portal %q cannot be run again", m.Portal)
	case p.isDone:
		c.complete(server.Summary{Tag: "SELECT 0"})
		return nil
	}
	c.sql, p.result.sent, p.result.limit = p.sql, 0, max(int(int32(m.MaxRows)), 0)
	o := c.advance(p)
	if p.isDone = o != nil; !p.isDone {
		c.send(&pgproto3.PortalSuspended{})
		return nil
	}
	if p.turns != nil && strings.HasPrefix(o.summary.Tag, "SELECT") {
		o.summary.Tag = fmt.Sprintf("SELECT %d", p.result.sent)
	}
	if o.err != nil {
		c.refuseCopies(p.sql, p.result.copiedIn)
		return o.err
	}
	c.complete(o.summary)
	return nil
}

// advance runs a portal to its end, or returns nil at its limit.
func (c *conn) advance(p *portal) *outcome {
	if p.turns != nil {
		return c.takeTurn(p, func() { p.resume <- true })
	}
	if p.result.limit == 0 || len(p.columns) == 0 {
		summary, err := c.runPortal(c.cancellable(), p, c.nextIsSync())
		return &outcome{summary, err}
	}
	ctx, cancel := context.WithCancel(c.life)
	p.turns, p.resume, p.cancel = make(chan *outcome), make(chan bool), cancel
	ctx, p.startTurn = c.session.InTurns(ctx)
	p.result.pause = func() bool {
		p.turns <- nil
		return <-p.resume
	}
	return c.takeTurn(p, func() {
		go func() {
			summary, err := c.runPortal(ctx, p, false)
			cancel()
			p.turns <- &outcome{summary, err}
		}()
	})
}

// takeTurn lets a portal's goroutine run. Neither a cancel request nor the timeout reaches it between turns.
func (c *conn) takeTurn(p *portal, wake func()) *outcome {
	c.running.Store(&p.cancel)
	defer c.running.Store(nil)
	defer p.startTurn()()
	wake()
	return <-p.turns
}
