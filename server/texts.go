package server

import (
	"context"
	"sync/atomic"

	"github.com/dustin/go-humanize"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/memory"
	"rpkdb/queries/bind"
	"rpkdb/queries/parse"
)

// texts is the memory of SQL that is being parsed, bound and planned, and of the trees that are kept.
// It has a queue of its own, since a statement holds it while it waits in that of the queries.
type texts struct {
	pool *memory.Pool
	kept atomic.Int64
}

// ShortTextBytes is the length up to which a text is not worth counting.
const ShortTextBytes = 2 << 10

// ReserveFor waits for the memory that some SQL takes from its parsing to its end. The caller then calls release.
func (n *Node) ReserveFor(ctx context.Context, sql string) (release func(), err error) {
	// One that is too long is refused as such, unread.
	if len(sql) <= ShortTextBytes || len(sql) > parse.MaxTextBytes {
		return func() {}, nil
	}
	bytes, most := parse.WorkBytes(sql), mostTextBytes(n.options.MemoryBytes)
	if bytes > most {
		return nil, sqlerr.New(sqlerr.OutOfMemory, "the SQL text would take about %s to parse, and may take %s; send it in parts, or give rpkdb more --memory",
			humanize.IBytes(uint64(bytes)), humanize.IBytes(uint64(most)))
	}
	grant, err := n.texts.pool.AcquireAll(ctx, bytes)
	if err != nil {
		return nil, err
	}
	return grant.Release, nil
}

// KeepTree counts the tree of a prepared statement until forget is called. If there is no room for it, forget is nil, and the text must be parsed for each run.
func (n *Node) KeepTree(sql string) (forget func()) {
	bytes := parse.WorkBytes(sql)
	if n.texts.kept.Add(bytes) > keptTreeBytes(n.options.MemoryBytes) {
		n.texts.kept.Add(-bytes)
		return nil
	}
	return func() { n.texts.kept.Add(-bytes) }
}

// parse reserves the memory of a script and parses it. release is never nil.
func (s *Session) parse(ctx context.Context, sql string, params []bind.Param) (script []parse.Statement, release func(), err error) {
	if release, err = s.node.ReserveFor(ctx, sql); err != nil {
		return nil, func() {}, err
	}
	read := parse.Script
	if len(params) > 0 || len(sql) <= len("ROLLBACK;") {
		read = parse.Cached
	}
	script, err = read(sql)
	return script, release, err
}
