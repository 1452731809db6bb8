package pgwire

import (
	"context"
	"errors"
	"slices"

	"rpkdb/queries/bind"
	"rpkdb/queries/parse"
	"rpkdb/server"
)

// A group is the statements that are one transaction without a BEGIN. After a conflict they
// can all run again, for as long as the client has heard nothing of them.
type group struct {
	done []groupStatement
	// flushes is the wire's count when the first of them began.
	flushes int
	// isFinal is true once one of them cannot run again.
	isFinal bool
}

type groupStatement struct {
	parsed parse.Statement
	params []bind.Param
	result *result
	// from and to enclose its messages among those that are not yet sent.
	from, to int
}

// maxRedos bounds how often the statements of a group run again for one message.
const maxRedos = 100

func (c *conn) canRedo() bool {
	return !c.group.isFinal && c.group.flushes == c.flushes && c.redos < maxRedos
}

// runInGroup runs a statement, whose completion must be sent next.
func (c *conn) runInGroup(ctx context.Context, statement groupStatement) (summary server.Summary, err error) {
	err = c.redoing(ctx, func() (err error) {
		summary, err = c.tryInGroup(ctx, statement)
		return err
	})
	return summary, err
}

func (c *conn) tryInGroup(ctx context.Context, s groupStatement) (server.Summary, error) {
	if c.session.Group(c.canRedo); len(c.group.done) == 0 {
		c.group.flushes = c.flushes
	}
	s.from, c.group.isFinal = len(c.out), c.group.isFinal || s.parsed.IsCopy()
	summary, err := c.session.Run(ctx, s.parsed, s.params, s.result)
	if c.group.isFinal = c.group.isFinal || c.group.flushes != c.flushes || s.result.pause != nil && !errors.Is(err, server.ErrRunAgain); err == nil && !c.group.isFinal {
		c.group.done = append(c.group.done, s)
	}
	return summary, err
}

// redoing takes a step, and as often as the session asks for that, runs the group's statements again before it.
func (c *conn) redoing(ctx context.Context, step func() error) error {
	defer func() { c.redos = 0 }()
	err := step()
	for errors.Is(err, server.ErrRunAgain) {
		old, done := slices.Clone(c.out), c.group.done
		for ; errors.Is(err, server.ErrRunAgain); c.redos++ {
			err = c.redo(ctx, old, done)
		}
		if err == nil {
			err = step()
		}
	}
	return err
}

// redo puts new messages in the place of the statements' old ones, and keeps those between.
func (c *conn) redo(ctx context.Context, old []byte, done []groupStatement) error {
	c.out, c.group.done = c.out[:0], nil
	at := 0
	for _, s := range done {
		c.out, at, s.to = append(c.out, old[at:s.from]...), s.to, 0
		summary, err := c.tryInGroup(ctx, s)
		if err != nil {
			c.completedAt = -1
			return err
		}
		c.complete(summary)
	}
	c.out = append(c.out, old[at:]...)
	return nil
}

// noteCompleted follows the last message of a statement.
func (c *conn) noteCompleted() {
	if n := len(c.group.done); n > 0 && c.group.done[n-1].to == 0 {
		c.group.done[n-1].to = len(c.out)
	}
}

func (c *conn) endGroup() error {
	if c.session.InBlock() {
		return nil
	}
	if c.closePortals(); !c.session.InTransaction() {
		return nil
	}
	ctx := c.cancellable()
	return c.redoing(ctx, func() error { return c.session.EndGroup(ctx) })
}
