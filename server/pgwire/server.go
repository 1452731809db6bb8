// Package pgwire serves PostgreSQL's wire protocol, version 3.0. It takes a node and a listener,
// gives each client a session, and reaches the data only through that session. conn.go has
// the simple query, extended.go and portal.go the extended one, and copy_*.go COPY.
package pgwire

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"net"
	"sync"
	"time"

	"rpkdb/server"
	"rpkdb/server/auth"
)

// The limits. Past one of the first three the connection ends; past the others, the statement fails.
const (
	maxConnections  = 1000
	maxMessageBytes = 64 << 20
	// maxStartupBytes bounds each message of a client that has not yet proved who it is.
	maxStartupBytes = 10_000
	// maxStatements and maxPortals count what a connection has open, and maxHeldBytes the text and parameters of both.
	maxStatements = 10_000
	maxPortals    = 100
	maxHeldBytes  = 2 * maxMessageBytes
	// maxRowBytes bounds a row of COPY FROM.
	maxRowBytes = 8 << 20
)

const (
	startupTime = 10 * time.Second
	// stopGrace is how long a last message may take to leave once the server is told to stop.
	stopGrace = time.Second
)

type service struct {
	node   *server.Node
	policy auth.Policy

	mu   sync.Mutex
	byID map[uint32]*conn
}

func newService(node *server.Node, policy auth.Policy) *service {
	return &service{node: node, policy: policy, byID: map[uint32]*conn{}}
}

// Serve answers clients on listener until ctx ends. When it returns, all their transactions have ended.
func Serve(ctx context.Context, node *server.Node, listener net.Listener, policy auth.Policy) error {
	var running sync.WaitGroup
	defer running.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { listener.Close() })
	// The spare sockets are for cancel requests, and for telling a client that there is no room.
	s, sockets := newService(node, policy), make(chan struct{}, 2*maxConnections)
	for {
		socket, err := listener.Accept()
		switch {
		case err == nil:
		case !errors.Is(err, net.ErrClosed):
			time.Sleep(50 * time.Millisecond) // out of file descriptors, most likely
			continue
		case ctx.Err() == nil:
			return err
		default:
			return nil
		}
		select {
		case sockets <- struct{}{}:
			running.Go(func() {
				s.serve(ctx, socket)
				<-sockets
			})
		default:
			socket.Close()
		}
	}
}

// admit gives a connection its key, unless there are too many.
func (s *service) admit(c *conn) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.byID) >= maxConnections {
		return false
	}
	c.id = uint32(c.session.Attach(c.terminate))
	rand.Read(c.secret[:])
	s.byID[c.id] = c
	return true
}

func (s *service) leave(c *conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.byID, c.id)
}

func (s *service) cancel(id uint32, secret []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c := s.byID[id]; c != nil && subtle.ConstantTimeCompare(c.secret[:], secret) == 1 {
		if cancel := c.running.Load(); cancel != nil {
			(*cancel)()
		}
	}
}
