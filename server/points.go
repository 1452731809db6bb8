package server

import (
	"context"
	"slices"
	"sync"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/partition/keys"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/logical"
	"rpkdb/queries/modify"
	"rpkdb/queries/parse"
	"rpkdb/queries/point"
	"rpkdb/server/dml"
	"rpkdb/server/write"
)

// These keep a node's point statements within a few megabytes.
const maxPointTextBytes, maxPointsBytes = 4 << 10, 256 << 10

// points holds the statements with parameters that a node's sessions have run, bound for the short path if they have one.
type points struct {
	mu        sync.RWMutex
	byKey     map[pointKey]*point.Statement
	textBytes int
}

// A pointKey is all of a session and a call that a point statement's meaning depends on.
type pointKey struct {
	tree             *parse.Node
	zone, path, user string
	temporary        *schema.Namespace
	// paramTypes is only a hash.
	paramTypes uint64
}

// A pointRun is a statement on the short path.
type pointRun struct {
	*point.Statement
	*point.Cursor
}

// openPoint reports false if a statement has no short path. Otherwise it has found its row, and must be closed.
func (s *Session) openPoint(ctx context.Context, parsed parse.Statement, v *partition.Version, params []bind.Param) (p pointRun, ok bool, err error) {
	if len(params) == 0 || len(parsed.Text) > maxPointTextBytes || s.node.exportScheduler != nil {
		return p, false, nil
	}
	if p.Statement = s.pointFor(parsed, v, params); p.Bound == nil {
		return p, false, nil
	}
	start := time.Now()
	if s.txn != nil {
		start = s.txn.start
	}
	p.Cursor = p.Open(ctx, params, start)
	if _, inserts := p.Bound.(*modify.Insert); inserts {
		return p, true, nil
	}
	node := -1
	if m := s.node.member; m != nil && m.InCluster() {
		node = m.Number()
	}
	if ok, err = p.Seek(v, node); !ok || err != nil {
		p.Close()
	}
	return p, ok && err == nil, err
}

func (s *Session) pointFor(parsed parse.Statement, v *partition.Version, params []bind.Param) *point.Statement {
	key := pointKey{tree: parsed.Tree, zone: s.settings.values["timezone"], path: s.settings.values["search_path"], user: s.login.User, temporary: s.temporary}
	for _, p := range params {
		key.paramTypes = key.paramTypes*61 + uint64(p.Type.ID)
	}
	all := &s.node.points
	all.mu.RLock()
	known := all.byKey[key]
	all.mu.RUnlock()
	if known != nil && known.Serves(v, params) {
		return known
	}
	prepared := point.Prepare(parsed, v, s.Binding(), params)
	all.mu.Lock()
	defer all.mu.Unlock()
	if known == nil {
		all.textBytes += len(parsed.Text)
	}
	if all.byKey == nil || all.textBytes > maxPointsBytes {
		all.byKey, all.textBytes = map[pointKey]*point.Statement{}, len(parsed.Text)
	}
	all.byKey[key] = prepared
	return prepared
}

// reads returns what the run has read, or false if its key does not tell.
func (p pointRun) reads() ([]write.Read, bool) {
	if _, inserts := p.Bound.(*modify.Insert); inserts || !p.IsPrimary {
		return nil, inserts
	}
	return []write.Read{{Table: p.Table.Name, Low: p.Key, High: string(keys.After([]byte(p.Key))), Columns: p.Columns}}, true
}

var selectTags = [...]string{"SELECT 0", "SELECT 1"}

func (p pointRun) query(out Receiver) (Summary, error) {
	defer p.Close()
	if err := out.Columns(columnsOf(p.Bound.(*logical.Select).Outputs)); err != nil {
		return Summary{}, err
	}
	read, passed, err := p.Rows(out.Rows)
	return Summary{Tag: selectTags[passed], EstimatedRows: 1, RowsRead: map[string]int64{p.Table.Name: int64(read)}}, err
}

func (s *Session) writePoint(ctx context.Context, p pointRun, o *outcome, out Receiver) error {
	defer p.Close()
	txn := s.txn.writes
	statement, at := p.Bound, dml.Statement{Txn: txn, Version: txn.Version()}
	if err := checkResult(statement, out); err != nil {
		return err
	}
	if bound, inserts := statement.(*modify.Insert); inserts {
		var err error
		insert := *bound
		insert.Rows, err = p.Values(func() catalog.Reader {
			binding := s.Binding()
			binding.Host, binding.Context = host{Session: s, ctx: ctx, txn: txn}, ctx
			return catalog.InSession(at.Version, binding)
		})
		if statement = &insert; err != nil {
			return err
		}
	}
	at.Run = func(_ *logical.Select, each func(int, []*types.Vector) error) error {
		read, _, err := p.Rows(each)
		o.summary.RowsRead = map[string]int64{p.Table.Name: int64(read)}
		return err
	}
	return o.carryOut(s.AsWriter(ctx), statement, out, at)
}

// insertUnsynced spares a busy cluster the read barrier of a point insert, which reads no row that its commit does not check again.
// If that fails and is known to be undone, the statement is to run as any other.
func (s *Session) insertUnsynced(ctx context.Context, parsed parse.Statement, params []bind.Param, out Receiver) (summary Summary, isDone bool, err error) {
	if s.txn != nil || !parsed.Tree.Is("InsertStmt") || len(params) == 0 || len(parsed.Text) > maxPointTextBytes || !s.node.writes.IsInTouch() ||
		s.pointFor(parsed, s.node.Current(), params).Bound == nil {
		return summary, false, nil
	}
	s.isUnsynced = true
	defer func() { s.isUnsynced = false }()
	summary, err = s.write(ctx, parsed, params, out)
	return summary, err == nil || summary.Tag != "" || slices.Contains([]sqlerr.Code{sqlerr.CompletionUnknown, sqlerr.CannotConnectNow}, sqlerr.CodeOf(err)), err
}
