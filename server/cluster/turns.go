package cluster

import (
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"rpkdb/server/write"
)

// turnLease is how long a turn outlasts the last word from its node.
const turnLease = 2 * time.Second

// turns are how the leader lets one node commit at a time, so that few entries are made in vain.
type turns struct {
	// free has an element while the turn is taken.
	free chan struct{}
	// wanted counts those who wait for it.
	wanted atomic.Int32
	// membership is held to remove a node, and shared to append.
	membership sync.RWMutex

	mu     sync.Mutex
	holder uint64
	expiry *time.Timer
}

func (t *turns) take(ctx context.Context, token uint64) error {
	if t.renew(token) {
		return nil
	}
	t.wanted.Add(1)
	defer t.wanted.Add(-1)
	select {
	case t.free <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.holder, t.expiry = token, time.AfterFunc(turnLease, func() { t.end(token) })
	return nil
}

func (t *turns) renew(token uint64) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.holder == token {
		t.expiry.Reset(turnLease)
	}
	return t.holder == token
}

// end ends a turn. It does nothing for 0, which stands for no turn.
func (t *turns) end(token uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if token != 0 && t.holder == token {
		t.holder = 0
		t.expiry.Stop()
		<-t.free
	}
}

type turnRequest struct {
	Token      uint64
	Renew, End bool
}

// turnAsLeader returns the leader's version.
func (m *Member) turnAsLeader(ctx context.Context, request turnRequest) (version uint64, err error) {
	switch {
	case request.End:
		m.turns.end(request.Token)
	case m.group.Load().State() != raft.Leader:
		err = errNotLeader()
	case request.Renew:
		m.turns.renew(request.Token)
	default:
		err = m.turns.take(ctx, request.Token)
	}
	return m.store.Current().Number, err
}

// A turn is one that this node holds.
type turn struct {
	*Member
	token uint64
	stop  context.CancelFunc
	// ended is true once the leader is known to have ended it.
	ended atomic.Bool
}

// Hold implements write.Log.
func (l replicatedLog) Hold(ctx context.Context) (write.Turn, error) {
	held, stop := context.WithCancel(l.background)
	t := &turn{Member: l.Member, token: rand.Uint64() | 1, stop: stop}
	version, _, err := askLeader[uint64](ctx, l.Member, turnVerb, turnRequest{Token: t.token})
	go func() {
		for pause(held, turnLease/4) {
			_, _, _ = askLeader[uint64](held, t.Member, turnVerb, turnRequest{Token: t.token, Renew: true})
		}
	}()
	if err == nil {
		err = l.await(ctx, version)
	}
	if err != nil {
		t.Release()
		return nil, err
	}
	return t, nil
}

// Release implements write.Turn. If the leader does not hear of it, the lease runs out.
func (t *turn) Release() {
	if t.stop(); !t.ended.Swap(true) {
		go func() {
			_, _, _ = askLeader[uint64](t.background, t.Member, turnVerb, turnRequest{Token: t.token, End: true})
		}()
	}
}

// A leadersTurn is one in which the leader commits the proposals of all nodes.
type leadersTurn struct {
	*Member
	token uint64
}

// Lead implements write.Log.
func (l replicatedLog) Lead() (write.LeadersTurn, error) {
	t := leadersTurn{l.Member, rand.Uint64() | 1}
	if !l.Leads() || l.turns.take(l.background, t.token) != nil {
		return nil, errNotLeader()
	}
	return t, nil
}

// Send implements write.LeadersTurn.
func (t leadersTurn) Send(follows uint64, entry []byte) <-chan write.Outcome {
	t.turns.renew(t.token)
	future, result := t.group.Load().Apply(commandFor(follows, entry), leaderPatience), make(chan write.Outcome, 1)
	go func() {
		if t.wait(future) != nil {
			result <- write.Outcome{Err: errNotLeader()}
		} else if o, ok := future.Response().(outcome); ok {
			result <- write.Outcome{Applied: o.Applied}
		} else {
			result <- write.Outcome{Err: errUnreachable("%v", future.Response())}
		}
	}()
	return result
}

// IsWanted implements write.LeadersTurn.
func (t leadersTurn) IsWanted() bool { return t.turns.wanted.Load() > 0 }

// Release implements write.LeadersTurn.
func (t leadersTurn) Release() { t.turns.end(t.token) }
