package hbase

import (
	"context"
	"errors"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/apache/thrift/lib/go/thrift"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/partition/hbase/thrift2"
)

const (
	// maxConnections is how many a gateway serves at once unless it is set up for more. It leaves others waiting.
	maxConnections = 16
	// maxIdle is short because an idle connection holds one of those places.
	maxIdle = 2 * time.Second
	// trustedIdle is how long a connection is used again without a look at whether it was closed.
	trustedIdle = 10 * time.Millisecond
	dialTimeout = 3 * time.Second
	callTimeout = 5 * time.Minute
	bufferBytes = 32 << 10
	// maxMessageBytes bounds one answer.
	maxMessageBytes = 1 << 30
)

// A Conn is one connection to a gateway.
type Conn struct {
	*thrift2.GatewayClient
	socket         net.Conn
	used, deadline time.Time
}

// Dial connects to one of a server's gateways.
func Dial(ctx context.Context, server schema.Server, address string) (*Conn, error) {
	socket, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	config := &thrift.TConfiguration{MaxMessageSize: maxMessageBytes, MaxFrameSize: maxMessageBytes, TBinaryStrictRead: new(true)}
	var transport thrift.TTransport = thrift.NewTBufferedTransport(stream{socket}, bufferBytes)
	if server.Framed {
		transport = thrift.NewTFramedTransportConf(stream{socket}, config)
	}
	var protocol thrift.TProtocol = thrift.NewTBinaryProtocolConf(transport, config)
	if server.Compact {
		protocol = thrift.NewTCompactProtocolConf(transport, config)
	}
	return &Conn{GatewayClient: thrift2.NewGatewayClient(thrift.NewTStandardClient(protocol, protocol)), socket: socket}, nil
}

// Close may be called during a call, which then fails.
func (c *Conn) Close() { c.socket.Close() }

// A stream is a thrift.TTransport that, unlike thrift.TSocket, sets no deadline for each read.
type stream struct{ net.Conn }

func (stream) Open() error                 { return nil }
func (stream) IsOpen() bool                { return true }
func (stream) Flush(context.Context) error { return nil }
func (stream) RemainingBytes() uint64      { return maxMessageBytes }

// isAlive finds out before a write is sent, when it is still certain that it was not made.
func (c *Conn) isAlive() (alive bool) {
	raw, err := c.socket.(syscall.Conn).SyscallConn()
	if err == nil {
		err = raw.Control(func(fd uintptr) {
			_, _, err := syscall.Recvfrom(int(fd), make([]byte, 1), syscall.MSG_PEEK|syscall.MSG_DONTWAIT)
			alive = errors.Is(err, syscall.EAGAIN)
		})
	}
	return alive && err == nil
}

// A pool shares connections to a server's gateways.
type pool struct {
	server    schema.Server
	addresses []string
	next      atomic.Uint32
	// places holds a token for each connection in use.
	places chan struct{}

	mu sync.Mutex
	// idle has the one that was used last at its end.
	idle    []*Conn
	sweeper *time.Timer
}

func newPool(server schema.Server) *pool {
	addresses := strings.Split(server.Gateways, ",")
	return &pool{server: server, addresses: addresses, places: make(chan struct{}, maxConnections*len(addresses))}
}

func (p *pool) take(ctx context.Context) (c *Conn, err error) {
	p.mu.Lock()
	for c == nil && len(p.idle) > 0 {
		last := len(p.idle) - 1
		if c, p.idle = p.idle[last], p.idle[:last]; time.Since(c.used) > trustedIdle && !c.isAlive() {
			c.Close()
			c = nil
		}
	}
	p.mu.Unlock()
	for i, first := 0, -1; c == nil && i < len(p.addresses); i++ {
		if first < 0 {
			first = int(p.next.Add(1))
		}
		c, err = Dial(ctx, p.server, p.addresses[(first+i)%len(p.addresses)])
	}
	return c, err
}

func (p *pool) give(c *Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	c.used, p.idle = time.Now(), append(p.idle, c)
	if p.sweeper == nil {
		p.sweeper = time.AfterFunc(maxIdle, func() { p.sweep(maxIdle / 2) })
	}
}

// sweep closes the connections that have been idle for some time.
func (p *pool) sweep(age time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.idle = slices.DeleteFunc(p.idle, func(c *Conn) bool {
		old := time.Since(c.used) >= age
		if old {
			c.Close()
		}
		return old
	})
	if len(p.idle) == 0 {
		p.sweeper = nil
	} else if p.sweeper != nil {
		p.sweeper.Reset(maxIdle / 2)
	}
}

// Close closes the idle connections.
func (p *pool) Close() { p.sweep(0) }

// call makes one call. Its errors are 08001 if nothing was sent, 08006 if no answer came, and HV000 if HBase refused.
// If ctx ends, it waits a grace longer for the answer.
func (p *pool) call(ctx context.Context, table string, grace time.Duration, use func(*Conn) error) error {
	select {
	case p.places <- struct{}{}:
		defer func() { <-p.places }()
	case <-ctx.Done():
		return ctx.Err()
	}
	c, err := p.take(ctx)
	if ctx.Err() != nil {
		if c != nil {
			p.give(c)
		}
		return ctx.Err()
	} else if err != nil {
		return sqlerr.New(sqlerr.UnableToConnect, "cannot reach the HBase gateway of server %q: %v", p.server.Name, err)
	}
	// Moving a deadline can wake a thread, so it is moved seldom.
	if time.Until(c.deadline) < callTimeout {
		c.deadline = time.Now().Add(callTimeout + maxIdle)
		_ = c.socket.SetDeadline(c.deadline) // it fails only where the call will
	}
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(grace, c.Close) })
	err = use(c)
	var refusal *thrift2.Failure
	switch open := stop(); {
	case err == nil && open:
		p.give(c)
		return nil
	case err == nil:
		return nil
	case !open:
		return ctx.Err()
	case errors.As(err, &refusal):
		p.give(c)
		return sqlerr.New(sqlerr.ForeignError, "HBase refused a call on %s: %s", table, firstLine(refusal.Message))
	}
	// The others are likely to have gone with it.
	c.Close()
	p.Close()
	if errors.As(err, new(thrift.TApplicationException)) {
		return sqlerr.New(sqlerr.ForeignError, "the gateway %s could not make a call on %s, and its log says why; it must be HBase's thrift2: %v", c.socket.RemoteAddr(), table, err)
	}
	return sqlerr.New(sqlerr.ConnectionFailure, "lost the connection to the HBase gateway %s of server %q: %v", c.socket.RemoteAddr(), p.server.Name, firstLine(err.Error()))
}

// firstLine leaves out Java's stack.
func firstLine(text string) string {
	line, _, _ := strings.Cut(text, "\n")
	return strings.ToValidUTF8(line[:min(len(line), 400)], "?")
}
