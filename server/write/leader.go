package write

import (
	"context"
	"time"

	"google.golang.org/protobuf/proto"

	"rpkdb/internal/schema"
	"rpkdb/server/write/entry"
	"rpkdb/server/write/locks"
)

// A cluster's locks are in its leader's memory. They are lost with that leader, and lapse if their own node falls silent.
const (
	renewEvery = 500 * time.Millisecond
	lockLease  = 3 * time.Second
	// releasePatience is how long a rollback looks for the leader. After that the lease does its work.
	releasePatience = time.Second
)

// ask has the leader Answer. It also tells whether a try before may have been carried out.
func ask(ctx context.Context, log Log, request *entry.Request) (reply *entry.Reply, triedBefore bool, err error) {
	data, err := proto.Marshal(request)
	if err == nil {
		data, triedBefore, err = log.AskLeader(ctx, data)
	}
	if reply = new(entry.Reply); err == nil {
		err = proto.Unmarshal(data, reply)
	}
	return reply, triedBefore, err
}

// Answer is the leader's side of a request of any node's write path.
func (db *DB) Answer(ctx context.Context, data []byte) (_ []byte, err error) {
	request, reply := new(entry.Request), new(entry.Reply)
	if err := proto.Unmarshal(data, request); err != nil {
		return nil, err
	}
	switch {
	case request.Acquire != nil:
		reply.Acquired, err = db.locks.Acquire(ctx, requestOf(request.Acquire))
	case request.Release != nil:
		db.locks.Release(locks.Owner(request.Release.Owner), int(request.Release.Mark))
	case request.Busy != nil:
		r := requestOf(request.Busy)
		reply.Busy = rowsOf("", 0, db.locks.Busy(r.Owner, r.Sets[0].Table, r.Sets[0].Strength))
	case request.Renew != nil:
		owners := make([]locks.Owner, len(request.Renew))
		for i, id := range request.Renew {
			owners[i] = locks.Owner(id)
		}
		db.locks.Renew(owners)
	default:
		reply.Verdicts, err = db.decide(request.Proposals)
	}
	if err != nil {
		return nil, err
	}
	reply.Version = db.store.Current().Number
	return proto.Marshal(reply)
}

func acquireOf(r locks.Request) *entry.Acquire {
	m := &entry.Acquire{Owner: uint64(r.Owner), Mark: int64(r.Mark), NoWait: r.NoWait}
	for _, set := range r.Sets {
		m.Sets = append(m.Sets, rowsOf(set.Table, set.Strength, set.Keys))
	}
	return m
}

func requestOf(m *entry.Acquire) locks.Request {
	r := locks.Request{Owner: locks.Owner(m.Owner), Mark: int(m.Mark), NoWait: m.NoWait}
	for _, rows := range m.Sets {
		r.Sets = append(r.Sets, locks.Set{Table: rows.Table, Strength: schema.LockStrength(rows.Strength), Keys: keysOf(rows)})
	}
	return r
}

func acquireAtLeader(ctx context.Context, log Log, r locks.Request) (bool, error) {
	reply, _, err := ask(ctx, log, &entry.Request{Acquire: acquireOf(r)})
	if err != nil || !reply.Acquired {
		return false, err
	}
	return true, log.Await(ctx, reply.Version)
}

func (db *DB) releaseAtLeader(log Log, owner locks.Owner, mark int) {
	ctx, cancel := context.WithTimeout(db.background, releasePatience)
	defer cancel()
	_, _, _ = ask(ctx, log, &entry.Request{Release: &entry.Release{Owner: uint64(owner), Mark: int64(mark)}})
}

func busyAtLeader(ctx context.Context, log Log, owner locks.Owner, set locks.Set) ([]string, error) {
	reply, _, err := ask(ctx, log, &entry.Request{Busy: acquireOf(locks.Request{Owner: owner, Sets: []locks.Set{set}})})
	return keysOf(reply.Busy), err
}

func (db *DB) renewLocksUntilClosed(log Log) {
	ticker := time.NewTicker(renewEvery)
	defer ticker.Stop()
	for {
		select {
		case <-db.background.Done():
			return
		case <-ticker.C:
		}
		if owners := db.history.lockOwners(); len(owners) > 0 {
			ctx, cancel := context.WithTimeout(db.background, lockLease/2)
			_, _, _ = ask(ctx, log, &entry.Request{Renew: owners}) // the next round tries again
			cancel()
		}
		db.locks.Expire(lockLease)
	}
}
