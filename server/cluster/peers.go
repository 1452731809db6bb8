package cluster

import (
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"

	"rpkdb/partition"
)

const (
	pingEvery   = 250 * time.Millisecond
	pingTimeout = 2 * time.Second
	// windowBytes is fixed, since the pings by which gRPC would size it double the packets of a short call.
	windowBytes = 4 << 20
)

type peers struct {
	// queryBytes counts what the connections for this node's queries have carried, both ways.
	queryBytes atomic.Int64
	// calls are those of other nodes that this one is answering.
	calls sync.WaitGroup

	mu        sync.Mutex
	closed    bool
	byAddress map[string]*peer
}

// A peer is another node, as this one sees it.
type peer struct {
	address string
	// Queries have their own connection, so that they are counted apart and do not hold up Raft.
	control, queries *grpc.ClientConn
	// open leads to whoever listens at the address, member or not.
	open    *grpc.ClientConn
	pinging atomic.Bool

	mu       sync.Mutex
	down     bool
	lastSeen time.Time
	state    nodeState
	// untilSilent ends when a ping next fails.
	untilSilent context.Context
	silence     context.CancelFunc
}

// A nodeState is a node's answer to a ping.
type nodeState struct {
	Version, OldestRead uint64
	QueryBytes          int64
}

func (p *peers) enter() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.closed {
		p.calls.Add(1)
	}
	return !p.closed
}

func (p *peers) close() {
	p.mu.Lock()
	p.closed = true
	for _, peer := range p.byAddress {
		_, _, _ = peer.control.Close(), peer.queries.Close(), peer.open.Close()
	}
	p.mu.Unlock()
	p.calls.Wait()
}

func (m *Member) peerOf(node int) (*peer, error) {
	for _, s := range m.group.Load().servers() {
		if s.node == node {
			return m.peerAt(string(s.Address))
		}
	}
	return nil, errUnreachable("node %d is not a member", node)
}

func (m *Member) peerAt(address string) (*peer, error) {
	m.peers.mu.Lock()
	defer m.peers.mu.Unlock()
	if p := m.peers.byAddress[address]; p != nil {
		return p, nil
	}
	if m.peers.closed {
		return nil, errUnreachable("this node is shutting down")
	}
	// No connection is made before its first call.
	p := &peer{address: address, lastSeen: time.Now()}
	var failures [3]error
	p.control, failures[0] = m.dial(address, true, new(atomic.Int64))
	p.queries, failures[1] = m.dial(address, true, &m.peers.queryBytes)
	p.open, failures[2] = m.dial(address, false, new(atomic.Int64))
	if err := errors.Join(failures[:]...); err != nil {
		return nil, err
	}
	p.untilSilent, p.silence = context.WithCancel(context.Background())
	m.peers.byAddress[address] = p
	return p, nil
}

func (m *Member) dial(address string, toMember bool, carried *atomic.Int64) (*grpc.ClientConn, error) {
	// Calls leave from the address that the node listens on, so that a firewall knows it by one.
	var dialer net.Dialer
	if host, _, err := net.SplitHostPort(m.config.Address); err == nil && net.ParseIP(host) != nil {
		dialer.LocalAddr = &net.TCPAddr{IP: net.ParseIP(host)}
	}
	return grpc.NewClient("passthrough:///"+address,
		// The dialer brings the TLS, since a preface comes before it.
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithContextDialer(func(ctx context.Context, address string) (net.Conn, error) {
			conn, err := dialer.DialContext(ctx, "tcp", address)
			if err == nil {
				conn, err = m.secure(ctx, conn, address, toMember)
			}
			if err != nil {
				return nil, err
			}
			return countingConn{conn, carried}, nil
		}),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff: backoff.Config{BaseDelay: 100 * time.Millisecond, Multiplier: 1.5, Jitter: 0.2, MaxDelay: 500 * time.Millisecond}, MinConnectTimeout: pingTimeout,
		}),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 10 * time.Second, Timeout: 5 * time.Second}),
		grpc.WithStaticStreamWindowSize(windowBytes), grpc.WithStaticConnWindowSize(4*windowBytes),
	)
}

type countingConn struct {
	net.Conn
	carried *atomic.Int64
}

func (c countingConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.carried.Add(int64(n))
	return n, err
}

func (c countingConn) Write(p []byte) (int, error) {
	c.carried.Add(int64(len(p)))
	return c.Conn.Write(p)
}

func (p *peer) answering() context.Context {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.untilSilent
}

func (m *Member) pong(context.Context, bool) (nodeState, error) {
	return nodeState{m.store.Current().Number, m.store.OldestRead(), m.peers.queryBytes.Load()}, m.Err()
}

func (m *Member) ping(ctx context.Context, node int, p *peer) {
	limited, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	state, err := ask[nodeState](limited, m, node, pingVerb, true)
	if err != nil && limited.Err() == nil {
		defer m.claimAddress(limited, node, p)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if ctx.Err() != nil {
		return
	}
	if p.down && err == nil {
		m.config.Log.Info("a node is up", "node", node, "address", p.address)
	} else if !p.down && err != nil {
		m.config.Log.Warn("a node is down", "node", node, "address", p.address, "error", err)
	}
	if p.down = err != nil; p.down {
		p.silence()
		p.untilSilent, p.silence = context.WithCancel(context.Background())
		return
	}
	p.state, p.lastSeen = state, time.Now()
}

// A sighting is what is known of a member.
type sighting struct {
	server
	nodeState
	down bool
	// lost is true once it has been down for too long to count as a holder.
	lost bool
}

func (m *Member) sightings() (all []sighting) {
	g := m.group.Load()
	for _, s := range g.servers() {
		seen := sighting{server: s, down: true}
		if s.node == g.Node {
			seen.nodeState, _ = m.pong(m.background, true)
			seen.down = false
		} else if p, err := m.peerAt(string(s.Address)); err == nil {
			p.mu.Lock()
			seen.nodeState, seen.down, seen.lost = p.state, p.down, p.down && time.Since(p.lastSeen) > m.config.LostAfter
			p.mu.Unlock()
		}
		all = append(all, seen)
	}
	return all
}

// live returns the members that answer pings, and those that are not lost.
func (m *Member) live() (live, kept partition.Nodes) {
	for _, s := range m.sightings() {
		if !s.down {
			live |= partition.Node(s.node)
		}
		if !s.lost {
			kept |= partition.Node(s.node)
		}
	}
	return live, kept
}

// pingAll returns once the pings that it starts have ended.
func (m *Member) pingAll(ctx context.Context, evenIfPinging bool) {
	g := m.group.Load()
	var pings sync.WaitGroup
	for _, s := range g.servers() {
		if p, err := m.peerAt(string(s.Address)); err == nil && s.node != g.Node && (!p.pinging.Swap(true) || evenIfPinging) {
			pings.Go(func() {
				defer p.pinging.Store(false)
				m.ping(ctx, s.node, p)
			})
		}
	}
	pings.Wait()
}

func (m *Member) pingUntilClosed() {
	for pause(m.background, pingEvery) {
		m.running.Go(func() { m.pingAll(m.background, false) })
		m.refreshTrust(m.group.Load())
		horizon := m.store.OldestRead()
		for _, s := range m.sightings() {
			// A node that is down no longer holds back the horizon, so its readers lose their version.
			if !s.down {
				horizon = min(horizon, s.OldestRead)
			}
		}
		m.store.SetHorizon(horizon)
	}
}
