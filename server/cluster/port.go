package cluster

import (
	"bytes"
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/keepalive"
)

const (
	// peerPreface is the first byte of another node's connection. No client's starts with it.
	peerPreface = 0xf1
	// prefacePatience is how long a new connection may say nothing.
	prefacePatience = 10 * time.Second
	// maxWaiting connections may wait for their turn to be served. Those beyond are closed.
	maxWaiting = 4096
	// keptGoroutines serve calls without growing a new stack for each.
	keptGoroutines = 32
)

// NewGRPCServer returns a server with the transport settings of a node's port, which clients and other nodes share.
func NewGRPCServer(options ...grpc.ServerOption) *grpc.Server {
	return grpc.NewServer(append(options,
		grpc.ConnectionTimeout(prefacePatience), grpc.NumStreamWorkers(keptGoroutines),
		grpc.StaticStreamWindowSize(windowBytes), grpc.StaticConnWindowSize(4*windowBytes),
		// A caller that has vanished must not keep its transaction open.
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: 30 * time.Second, Timeout: 30 * time.Second}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: 5 * time.Second, PermitWithoutStream: true}),
	)...)
}

// ServePeers answers the other nodes on a listener until Close, and returns a listener of all other connections.
// However slowly those are accepted, no node waits behind them. Closing it closes the listener.
func (m *Member) ServePeers(listener net.Listener) net.Listener {
	clients, peers := newQueue(listener), newQueue(listener)
	go func() { _ = m.server.Serve(peers) }()
	go func() {
		for {
			conn, err := listener.Accept()
			switch {
			case errors.Is(err, net.ErrClosed):
				_, _ = clients.Close(), peers.Close()
				return
			case err != nil:
				m.config.Log.Warn("a connection could not be accepted", "error", err)
				time.Sleep(pingEvery)
			default:
				go route(conn, clients, peers)
			}
		}
	}()
	return clients
}

func route(conn net.Conn, clients, peers *queue) {
	first := make([]byte, 1)
	_ = conn.SetReadDeadline(time.Now().Add(prefacePatience))
	if _, err := io.ReadFull(conn, first); err != nil || conn.SetReadDeadline(time.Time{}) != nil {
		_ = conn.Close()
	} else if first[0] == peerPreface {
		peers.add(conn)
	} else {
		clients.add(peekedConn{conn, io.MultiReader(bytes.NewReader(first), conn)})
	}
}

// A peekedConn gives again the bytes that were read from it.
type peekedConn struct {
	net.Conn
	whole io.Reader
}

func (c peekedConn) Read(p []byte) (int, error) { return c.whole.Read(p) }

// A queue is a listener of some of another's connections.
type queue struct {
	net.Listener
	next    chan net.Conn
	waiting atomic.Int64
	closed  chan struct{}
	closing sync.Once
}

func newQueue(listener net.Listener) *queue {
	return &queue{Listener: listener, next: make(chan net.Conn), closed: make(chan struct{})}
}

func (q *queue) add(conn net.Conn) {
	defer q.waiting.Add(-1)
	if q.waiting.Add(1) <= maxWaiting {
		select {
		case q.next <- conn:
			return
		case <-q.closed:
		}
	}
	_ = conn.Close()
}

func (q *queue) Accept() (net.Conn, error) {
	select {
	case conn := <-q.next:
		return conn, nil
	case <-q.closed:
		return nil, net.ErrClosed
	}
}

func (q *queue) Close() error {
	q.closing.Do(func() { close(q.closed) })
	return q.Listener.Close()
}
