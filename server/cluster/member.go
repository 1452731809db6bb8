// Package cluster makes several nodes one database.
//
// One Raft group orders the commits, and every node applies them all: each has
// the same catalog, positions and changes. Only blocks are placed. A split's are
// on a few holders, and reach them before the commit that names them is proposed.
//
// Any node runs any transaction. An entry names the version that it follows, and
// is skipped unless that is the latest; safety rests on that alone. Turns, locks,
// pings and horizons only spare work.
package cluster

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
	"google.golang.org/grpc"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
	"rpkdb/server/write"
)

// The defaults of Config.
const (
	DefaultReplicas   = 3
	DefaultLostAfter  = 5 * time.Minute
	DefaultLogEntries = 16384
	DefaultLogBytes   = 64 << 20
)

const (
	raftDir = "raft"
	// electionTimeout is also how long a leader goes on without hearing from a majority.
	electionTimeout = 700 * time.Millisecond
)

// Config says how a node takes part in a cluster.
type Config struct {
	// Address is where the node listens, and other nodes reach it.
	Address string
	// Join is the address of any member. It means nothing to a node that is one already.
	Join string
	// Replicas is how many nodes hold each split. Only the first node's counts.
	Replicas int
	// LostAfter is how long a node may be away before its splits are copied to others.
	LostAfter time.Duration
	// The log is compacted once it has taken LogEntries or LogBytes.
	LogEntries int
	LogBytes   int64
	// TLS, if not nil, has the node's certificate and the CA that every other node's must be signed by.
	TLS *tls.Config
	// Task answers another node's Query.Call.
	Task func(ctx context.Context, v *partition.Version, q *Query, request []byte) ([]byte, error)
	// Analyze answers another node's AnalyzeOthers.
	Analyze func(ctx context.Context, tables []string) error
	// Log tells the operator of a change or a failure. It must not be nil.
	Log *slog.Logger
}

// A Member is a node that takes calls from others. It stands alone until one joins it.
type Member struct {
	config Config
	dir    string
	store  *partition.Store
	writes *write.DB

	key    ed25519.PrivateKey
	tls    *tls.Config
	server *grpc.Server
	// trusted holds the members' addresses, by their keys.
	trusted atomic.Pointer[map[string]string]
	// claiming is held to yield to a claim.
	claiming     sync.Mutex
	claimRefused sync.Once

	// group is nil while the node stands alone.
	group atomic.Pointer[group]
	// changing is held to change the members or the placement.
	changing sync.Mutex
	// leaving holds the node that is being removed, as partition.Nodes.
	leaving  atomic.Uint64
	peers    peers
	turns    turns
	barriers barriers

	// background ends on Close, or when the node can no longer keep up its copy.
	background context.Context
	stop       context.CancelCauseFunc
	running    sync.WaitGroup
}

// A group is the node's part in Raft.
type group struct {
	identity
	*raft.Raft
	log       *logStore
	streams   *streamLayer
	transport raftTransport
	machine   *machine
	// wasListed is true once Raft's list of members has had this node.
	wasListed atomic.Bool
}

// Start takes up the node's part in its cluster, or joins one. ServePeers must follow.
func Start(ctx context.Context, dir string, store *partition.Store, writes *write.DB, config Config) (*Member, error) {
	m := &Member{config: config.withDefaults(), dir: dir, store: store, writes: writes, turns: turns{free: make(chan struct{}, 1)}}
	m.peers.byAddress = map[string]*peer{}
	m.background, m.stop = context.WithCancelCause(context.Background())
	id, err := readIdentity(dir)
	isNew := errors.Is(err, os.ErrNotExist)
	if isNew {
		id.Seed, err = make([]byte, ed25519.SeedSize), nil
		rand.Read(id.Seed)
	}
	if err := errors.Join(err, m.useKey(id.privateKey())); err != nil {
		return nil, err
	}
	m.server = m.newServer()
	switch {
	case isNew && config.Join != "":
		err = m.join(ctx)
	case isNew:
		err = m.checkUnclaimed()
	case id.Address != config.Address:
		err = sqlerr.New(sqlerr.NotInPrerequisiteState, "its cluster knows this node as %s; start it with --listen %[1]s", id.Address)
	default:
		if err = m.checkUnclaimed(); err == nil {
			err = m.replicate(ctx, id, nil)
		}
	}
	if err != nil {
		return nil, errors.Join(err, m.Close())
	}
	return m, nil
}

func (c Config) withDefaults() Config {
	if c.Replicas <= 0 {
		c.Replicas = DefaultReplicas
	}
	if c.LostAfter <= 0 {
		c.LostAfter = DefaultLostAfter
	}
	if c.LogEntries <= 0 {
		c.LogEntries = DefaultLogEntries
	}
	if c.LogBytes <= 0 {
		c.LogBytes = DefaultLogBytes
	}
	return c
}

func (m *Member) raftConfig(id identity) *raft.Config {
	config := raft.DefaultConfig()
	config.LocalID, config.Logger = id.serverID(), hclog.NewNullLogger()
	config.HeartbeatTimeout, config.ElectionTimeout, config.LeaderLeaseTimeout = electionTimeout, electionTimeout, electionTimeout
	config.BatchApplyCh, config.MaxAppendEntries = true, 32
	config.SnapshotThreshold, config.TrailingLogs = uint64(m.config.LogEntries), uint64(m.config.LogEntries/trailingShare)
	config.SnapshotInterval = time.Second
	return config
}

func openRaftFiles(dir string, operator *slog.Logger) (raft.SnapshotStore, *logStore, error) {
	snapshots, err := raft.NewFileSnapshotStore(filepath.Join(dir, raftDir), 1, io.Discard)
	if err != nil {
		return nil, nil, err
	}
	log, err := openLogStore(filepath.Join(dir, raftDir, "log"), operator)
	return snapshots, log, err
}

// replicate sends the node's commits through Raft from now on. A new member passes prepare, after which it is one.
func (m *Member) replicate(ctx context.Context, id identity, prepare func(*group, raft.SnapshotStore) error) error {
	return m.writes.Replicate(ctx, func() (_ write.Log, err error) {
		if prepare != nil {
			if err := os.RemoveAll(filepath.Join(m.dir, raftDir)); err != nil {
				return nil, err
			}
		}
		snapshots, log, err := openRaftFiles(m.dir, m.config.Log)
		if err != nil {
			return nil, err
		}
		g := &group{identity: id, log: log, machine: newMachine(m), streams: newStreamLayer(m, id)}
		g.transport = newRaftTransport(raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
			Stream: g.streams, MaxPool: 2, Timeout: 10 * time.Second, Logger: hclog.NewNullLogger(),
			// Raft's pipeline can deadlock after a refused call. That follower then gets no more entries, and the leader never stops.
			MaxRPCsInFlight: 1,
		}))
		if prepare != nil {
			if err = prepare(g, snapshots); err == nil {
				err = writeJSON(filepath.Join(m.dir, identityFile), id)
			}
		}
		if err == nil {
			m.store.Replicate(id.Node, m.fetchBlock)
			g.Raft, err = raft.NewRaft(m.raftConfig(id), g.machine, g.log, g.log, snapshots, g.transport)
		}
		if err != nil {
			return nil, errors.Join(err, g.transport.Close(), g.log.Close())
		}
		m.group.Store(g)
		m.running.Go(func() { g.transport.pass(m.background, g.Raft, g.log) })
		m.running.Go(m.pingUntilClosed)
		m.running.Go(m.tendUntilClosed)
		m.running.Go(func() { m.compactUntilClosed(snapshots) })
		return replicatedLog{m}, nil
	})
}

// InCluster tells whether any node has joined this one, or it another.
func (m *Member) InCluster() bool { return m.group.Load() != nil }

// Done is closed once the node has failed or been closed. Err then says why.
func (m *Member) Done() <-chan struct{} { return m.background.Done() }

// Err returns the failure that stopped the node, or nil.
func (m *Member) Err() error {
	if m.background.Err() == nil {
		return nil
	}
	if err := context.Cause(m.background); !errors.Is(err, context.Canceled) {
		return err
	}
	return nil
}

// Close leaves the node a member. No statement may be running.
func (m *Member) Close() error {
	m.stop(nil)
	m.server.Stop()
	m.running.Wait()
	defer m.peers.close()
	g := m.group.Load()
	if g == nil {
		return nil
	}
	return errors.Join(g.transport.Close(), g.Shutdown().Error(), g.log.Close())
}

// wait gives up when the node stops, since Raft never answers what is still in its queues when it shuts down.
func (m *Member) wait(future raft.Future) error {
	done := make(chan error, 1)
	go func() { done <- future.Error() }()
	select {
	case err := <-done:
		return err
	case <-m.background.Done():
		return raft.ErrRaftShutdown
	}
}

// pause reports false if ctx ends first.
func pause(ctx context.Context, length time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(length):
		return true
	}
}
