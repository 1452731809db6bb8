package cluster

import (
	"context"
	"encoding/binary"
	"sync/atomic"

	"rpkdb/partition"
)

// framingBytes is about what gRPC and HTTP/2 add to one call.
const framingBytes = 80

// A Query is one statement's use of the other nodes, on the node that runs it or on one that runs a task of it.
type Query struct {
	member  *Member
	version uint64
	sent    atomic.Int64
}

// NewQuery returns v as a query reads it. shared is true if the other nodes have v too, which
// they do not for a transaction that has written. q is nil outside a cluster.
func (m *Member) NewQuery(ctx context.Context, v *partition.Version) (view *partition.Version, q *Query, shared bool) {
	if !m.InCluster() {
		return v, nil, false
	}
	q = &Query{member: m, version: v.Number}
	return v.WithRemoteReader(func(holders uint64, request []byte) (reply []byte, err error) {
		err = m.tryHolders(partition.Nodes(holders), func(node int) (err error) {
			reply, err = q.call(ctx, node, farVerb, request)
			return err
		})
		return reply, err
	}), q, m.store.At(v.Number) == v
}

// Self is this node's number.
func (q *Query) Self() int { return q.member.group.Load().Node }

// Live returns the nodes that are believed to be up.
func (q *Query) Live() partition.Nodes {
	live, _ := q.member.live()
	return live | partition.Node(q.Self())
}

// Call has a node run Config.Task at the query's version. It fails with 08006 if that node is gone or lacks the version.
func (q *Query) Call(ctx context.Context, node int, request []byte) ([]byte, error) {
	return q.call(ctx, node, taskVerb, request)
}

// Sent is the bytes that the query has passed between nodes.
func (q *Query) Sent() int64 { return q.sent.Load() }

// call starts the request with the version, and the reply starts with what the other node sent for it. Both are varints.
func (q *Query) call(ctx context.Context, node int, v verb, request []byte) ([]byte, error) {
	request = append(binary.AppendUvarint(nil, q.version), request...)
	reply, err := q.member.call(ctx, node, v, request)
	if node != q.Self() {
		q.sent.Add(int64(len(request) + len(reply) + framingBytes))
	}
	if err != nil {
		return nil, err
	}
	further, size := binary.Uvarint(reply)
	q.sent.Add(int64(further))
	return reply[size:], nil
}

func (m *Member) versionAt(ctx context.Context, number uint64) (*partition.Version, error) {
	if err := m.awaitBriefly(ctx, number); err != nil {
		return nil, err
	}
	if v := m.store.At(number); v != nil {
		return v, nil
	}
	return nil, errUnreachable("the node at %s no longer has version %d", m.config.Address, number)
}

// awaitBriefly leaves the work to another node if this one is far behind.
func (m *Member) awaitBriefly(ctx context.Context, number uint64) error {
	if m.store.Current().Number >= number {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, leaderPatience)
	defer cancel()
	if m.await(ctx, number) != nil {
		return errUnreachable("the node at %s does not have version %d yet", m.config.Address, number)
	}
	return nil
}

func (m *Member) serveRemoteRead(ctx context.Context, request []byte) ([]byte, error) {
	number, size := binary.Uvarint(request)
	if err := m.awaitBriefly(ctx, number); err != nil {
		return nil, err
	}
	reply, err := m.store.ServeRemoteRead(request[size:])
	return append([]byte{0}, reply...), err
}

func (m *Member) runTask(ctx context.Context, request []byte) ([]byte, error) {
	number, size := binary.Uvarint(request)
	v, err := m.versionAt(ctx, number)
	if err != nil {
		return nil, err
	}
	view, q, _ := m.NewQuery(ctx, v)
	reply, err := m.config.Task(ctx, view, q, request[size:])
	return append(binary.AppendUvarint(nil, uint64(q.Sent())), reply...), err
}
