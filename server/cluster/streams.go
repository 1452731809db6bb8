package cluster

import (
	"context"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/wrapperspb"
)

// A streamLayer carries Raft's connections as gRPC streams, so that a node has one address.
// Each is a net.Pipe, which brings the deadlines that Raft needs.
type streamLayer struct {
	member   *Member
	identity identity
	accepted chan net.Conn
	open     context.Context
	close    context.CancelFunc
}

func newStreamLayer(m *Member, id identity) *streamLayer {
	l := &streamLayer{member: m, identity: id, accepted: make(chan net.Conn)}
	l.open, l.close = context.WithCancel(context.Background())
	return l
}

type address string

func (address) Network() string  { return "tcp" }
func (a address) String() string { return string(a) }

func (l *streamLayer) Addr() net.Addr { return address(l.identity.Address) }

func (l *streamLayer) Close() error {
	l.close()
	return nil
}

func (l *streamLayer) Accept() (net.Conn, error) {
	select {
	case conn := <-l.accepted:
		return conn, nil
	case <-l.open.Done():
		return nil, net.ErrClosed
	}
}

// Dial gives a connection that breaks once the node fails to answer a ping.
func (l *streamLayer) Dial(to raft.ServerAddress, _ time.Duration) (net.Conn, error) {
	p, err := l.member.peerAt(string(to))
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(l.open)
	stop := context.AfterFunc(p.answering(), cancel)
	s, err := openStream(l.identity.withEndorsements(ctx), p.control, l.identity.Cluster, raftMethod)
	if err != nil {
		stop()
		cancel()
		return nil, err
	}
	near, far := net.Pipe()
	go func() {
		defer stop()
		defer cancel()
		relay(ctx, s, far)
	}()
	return near, nil
}

func (l *streamLayer) serve(s grpc.ServerStream) error {
	near, far := net.Pipe()
	select {
	case l.accepted <- near:
		relay(l.open, s, far)
	case <-l.open.Done():
	}
	return nil
}

// relay copies both ways until either side ends. It sends nothing after it returns.
func relay(ctx context.Context, s stream, conn net.Conn) {
	hangUp := sync.OnceFunc(func() { _ = conn.Close() })
	defer hangUp()
	defer context.AfterFunc(ctx, hangUp)()
	go func() {
		defer hangUp()
		for {
			var chunk wrapperspb.BytesValue
			if s.RecvMsg(&chunk) != nil {
				return
			}
			if _, err := conn.Write(chunk.Value); err != nil {
				return
			}
		}
	}()
	for buffer := make([]byte, 64<<10); ; {
		n, err := conn.Read(buffer)
		if err != nil || s.SendMsg(wrapperspb.Bytes(slices.Clone(buffer[:n]))) != nil {
			return
		}
	}
}
