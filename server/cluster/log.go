package cluster

import (
	"context"
	"encoding/binary"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
	"rpkdb/server/write"
)

const (
	// leaderPatience is how long a request goes on looking for a leader.
	leaderPatience = 6 * time.Second
	// catchUpPatience is how long it waits for a node that is behind.
	catchUpPatience = 30 * time.Second
)

// A replicatedLog is a member as package write sees it.
type replicatedLog struct{ *Member }

func (l replicatedLog) Node() int   { return l.group.Load().Node }
func (l replicatedLog) Leads() bool { return l.group.Load().State() == raft.Leader }

func errNotLeader() error { return errUnreachable("the node is not the leader") }

// askLeader is callLeader for a typed handler.
func askLeader[Reply any](ctx context.Context, m *Member, v verb, request any) (reply Reply, triedBefore bool, err error) {
	encoded, err := encode(request)
	if err == nil {
		encoded, triedBefore, err = m.callLeader(ctx, v, encoded)
	}
	reply, err = decode[Reply](encoded, err)
	return reply, triedBefore, err
}

// callLeader tries until there is a leader that answers. It also tells whether a try before may have been carried out.
func (m *Member) callLeader(ctx context.Context, v verb, request []byte) (reply []byte, triedBefore bool, err error) {
	var failedAt time.Time
	for tries := 0; ; {
		began := time.Now()
		if _, id := m.group.Load().LeaderWithID(); id != "" {
			if reply, err = m.call(ctx, nodeOf(id), v, request); !isUnreachable(err) {
				return reply, tries > 0, err
			}
			tries++
		}
		if failedAt.IsZero() {
			// A try may have spent long in a queue, and little of that without a leader.
			failedAt = time.Now().Add(-min(time.Since(began), pingTimeout))
		}
		if time.Since(failedAt) > leaderPatience || m.background.Err() != nil {
			return reply, tries > 0, sqlerr.New(sqlerr.CannotConnectNow,
				"the node at %s has no leader: it cannot reach a majority of the cluster's voters, or has been removed", m.config.Address)
		}
		if !pause(ctx, 25*time.Millisecond) {
			return reply, tries > 0, ctx.Err()
		}
	}
}

// AskLeader implements write.Log.
func (l replicatedLog) AskLeader(ctx context.Context, request []byte) ([]byte, bool, error) {
	return l.callLeader(ctx, writeVerb, request)
}

func (m *Member) answerAsLeader(ctx context.Context, request []byte) ([]byte, error) {
	g := m.group.Load()
	if g.State() != raft.Leader {
		return nil, errNotLeader()
	}
	reply, err := m.writes.Answer(ctx, request)
	if g.State() != raft.Leader {
		// A lock that it has waited for is now another leader's to give.
		return nil, errNotLeader()
	}
	return reply, err
}

type appendRequest struct {
	Command []byte
	// Turn is ended by the command.
	Turn uint64
	// Holders are the nodes that it places splits on.
	Holders partition.Nodes
}

func (m *Member) appendAsLeader(_ context.Context, request appendRequest) (outcome, error) {
	g := m.group.Load()
	defer m.turns.end(request.Turn)
	// Removing a node must not race with a commit that makes it a holder.
	m.turns.membership.RLock()
	defer m.turns.membership.RUnlock()
	barred := request.Holders&^g.members() != 0
	if barred {
		request.Command = barrierCommand
	}
	future := g.Apply(request.Command, leaderPatience)
	if m.wait(future) != nil {
		return outcome{}, errNotLeader()
	}
	result, ok := future.Response().(outcome)
	if !ok {
		return result, errUnreachable("%v", future.Response())
	}
	result.Unknown = result.Unknown || barred
	return result, nil
}

// passBarrierAsLeader returns the version as a varint. Every statement needs one, and gob would cost more than the entry.
func (m *Member) passBarrierAsLeader(ctx context.Context, _ []byte) ([]byte, error) {
	result, err := m.appendAsLeader(ctx, appendRequest{Command: barrierCommand})
	return binary.AppendUvarint(nil, result.Version), err
}

// barriers lets the readers that wait at the same time share one command.
type barriers struct {
	// running is held by the one that is under way.
	running sync.Mutex
	mu      sync.Mutex
	next    *barrier
	// failing is true if the last one found no majority.
	failing atomic.Bool
}

type barrier struct {
	done    chan struct{}
	version uint64
	err     error
}

// latest returns the cluster's version at some time during the call.
func (m *Member) latest(ctx context.Context) (uint64, error) {
	all := &m.barriers
	all.mu.Lock()
	b := all.next
	if b == nil {
		b = &barrier{done: make(chan struct{})}
		all.next = b
		go m.runBarrier(b)
	}
	all.mu.Unlock()
	select {
	case <-b.done:
		return b.version, b.err
	case <-ctx.Done():
		return 0, ctx.Err()
	}
}

func (m *Member) runBarrier(b *barrier) {
	all := &m.barriers
	all.running.Lock()
	defer all.running.Unlock()
	take := func() (taken *barrier) {
		all.mu.Lock()
		defer all.mu.Unlock()
		taken, all.next = all.next, nil
		return taken
	}
	select {
	case <-b.done:
		return
	default:
		take()
	}
	reply, _, err := m.callLeader(m.background, barrierVerb, nil)
	b.version, _ = binary.Uvarint(reply)
	b.err = err
	all.failing.Store(err != nil)
	close(b.done)
	// The readers that came meanwhile fail too, since they would only wait as long again.
	if err != nil {
		if waiting := take(); waiting != nil {
			waiting.err = err
			close(waiting.done)
		}
	}
}

// IsCutOff tells whether the node has looked for a majority in vain, and has not heard from a leader since.
func (m *Member) IsCutOff() bool {
	g := m.group.Load()
	return g != nil && m.barriers.failing.Load() && g.Leader() == ""
}

// Sync implements write.Log.
func (l replicatedLog) Sync(ctx context.Context) error {
	version, err := l.latest(ctx)
	if err != nil {
		return err
	}
	return l.await(ctx, version)
}

// Await implements write.Log.
func (l replicatedLog) Await(ctx context.Context, version uint64) error { return l.await(ctx, version) }

// await returns once this node has a version that is committed.
func (m *Member) await(ctx context.Context, version uint64) error {
	g := m.group.Load()
	if g.machine.version() >= version {
		return nil
	}
	limited, cancel := context.WithTimeout(ctx, catchUpPatience)
	defer cancel()
	// A follower hears that an entry is committed along with the next one, or else only after a while.
	go func() { _, _ = m.latest(limited) }()
	if err := g.machine.await(limited, version); err == nil || ctx.Err() != nil {
		return err
	}
	return sqlerr.New(sqlerr.CannotConnectNow, "the node at %s is still catching up with its cluster; try another", m.config.Address)
}

// Append implements write.Turn.
func (t *turn) Append(ctx context.Context, follows uint64, placed *partition.Version, entry []byte) (bool, error) {
	defer t.Release()
	request := appendRequest{Turn: t.token, Command: commandFor(follows, entry)}
	if placed != nil {
		// A split keeps its last holder, even if that is no member.
		request.Holders = holdersOf(placed) &^ holdersOf(t.store.Head())
		request.Holders |= holdersOf(placed) & t.group.Load().members()
	}
	if err := ctx.Err(); err != nil {
		return false, err
	}
	// An entry that has been sent cannot be withdrawn, so from here on only its outcome is reported, and no cancellation.
	result, triedBefore, err := askLeader[outcome](t.background, t.Member, appendVerb, request)
	switch {
	case err != nil && !triedBefore && sqlerr.CodeOf(err) == sqlerr.CannotConnectNow:
		return false, err
	case err != nil:
		return false, sqlerr.New(sqlerr.CompletionUnknown, "the transaction may or may not have been committed: %v", err)
	case result.Unknown && triedBefore:
		return false, sqlerr.New(sqlerr.CompletionUnknown, "the transaction may or may not have been committed, as the cluster's leader changed")
	}
	t.ended.Store(!triedBefore)
	// A commit stands even if this node is slow to see it, since every later statement waits for it.
	if err := t.await(ctx, result.Version); err != nil && !result.Applied {
		return false, err
	}
	return result.Applied, nil
}

var _ write.Log = replicatedLog{}
