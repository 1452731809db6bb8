package pgwire

import (
	"context"

	"rpkdb/queries/parse"
	"rpkdb/server"
)

// reserveFor waits for the memory of a text. A cancel request ends the wait.
func (c *conn) reserveFor(sql string) (release func(), err error) {
	if len(sql) <= server.ShortTextBytes {
		return func() {}, nil
	}
	return c.service.node.ReserveFor(c.cancellable(), sql)
}

// keepTree drops the tree of a prepared statement unless the node has room for it.
func (c *conn) keepTree(s *statement) {
	if s.forgetTree = c.service.node.KeepTree(s.sql); s.forgetTree == nil && len(s.script) > 0 {
		s.script = []parse.Statement{{}}
	}
}

// runPortal runs a portal's statement, which it parses again if it has no tree.
func (c *conn) runPortal(ctx context.Context, p *portal, isAlone bool) (server.Summary, error) {
	release, err := c.service.node.ReserveFor(ctx, p.sql)
	if err != nil {
		return server.Summary{}, err
	}
	defer release()
	script := p.script
	if script[0].Tree == nil {
		if script, err = parse.Cached(p.sql); err != nil {
			return server.Summary{}, err
		}
	}
	return c.run(ctx, script[0], p.values, &p.result, isAlone)
}
