package write

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
	"rpkdb/server/write/entry"
	"rpkdb/server/write/locks"
)

// An outbox sends a node's proposals to the leader. Those that come while a call is under way go together in the next.
type outbox struct {
	mu       sync.Mutex
	waiting  []*sending
	calls    int
	answered time.Time
}

// A call or an entry costs far more than a proposal in it. So while one is under way, another starts only for fullBatch proposals.
const maxCalls, fullBatch = 3, 16

// heardLately is how long after an answer of the leader's it counts as being there.
const heardLately = 50 * time.Millisecond

// IsInTouch tells whether the node is in a cluster whose leader has just answered it. Work that is Unsynced then seldom fails.
func (db *DB) IsInTouch() bool {
	if db.log() == nil {
		return false
	}
	db.outbox.mu.Lock()
	defer db.outbox.mu.Unlock()
	return time.Since(db.outbox.answered) < heardLately
}

type sending struct {
	proposal *entry.Proposal
	// The rest is set before done is closed.
	verdict     *entry.Verdict
	triedBefore bool
	err         error
	done        chan struct{}
}

func (db *DB) send(log Log, proposal *entry.Proposal) *sending {
	box, s := &db.outbox, &sending{proposal: proposal, done: make(chan struct{})}
	box.mu.Lock()
	if box.waiting = append(box.waiting, s); box.calls == 0 || box.calls < maxCalls && len(box.waiting) == fullBatch {
		box.calls++
		go db.sendWaiting(log)
	}
	box.mu.Unlock()
	<-s.done
	return s
}

func (db *DB) sendWaiting(log Log) {
	for box, answered := &db.outbox, (time.Time{}); ; {
		var batch []*sending
		if box.mu.Lock(); box.calls == 1 || len(box.waiting) >= fullBatch {
			batch, box.waiting = box.waiting, nil
		}
		if answered.After(box.answered) {
			box.answered = answered
		}
		if batch == nil {
			box.calls--
		}
		if box.mu.Unlock(); batch == nil {
			return
		}
		request := new(entry.Request)
		for _, s := range batch {
			request.Proposals = append(request.Proposals, s.proposal)
		}
		// What has been sent cannot be withdrawn, so no caller's cancellation counts.
		reply, triedBefore, err := ask(context.Background(), log, request)
		if db.mustSee(reply.Version); err == nil {
			answered = time.Now()
		}
		for i, s := range batch {
			if s.triedBefore, s.err = triedBefore, err; err == nil {
				s.verdict = reply.Verdicts[i]
			}
			close(s.done)
		}
	}
}

// mustSee makes the rest of each call on this node wait for a version.
func (db *DB) mustSee(number uint64) {
	for old := db.lastCommitted.Load(); old < number && !db.lastCommitted.CompareAndSwap(old, number); {
		old = db.lastCommitted.Load()
	}
}

// propose has the leader commit a transaction that has only written or locked rows.
func (t *Txn) propose(ctx context.Context, log Log, receipt *partition.Receipt) error {
	proposal := &entry.Proposal{Writes: (&commit{writes: t.writes}).message(), Seen: t.base.Number, Unsynced: t.isUnsynced}
	if proposal.Writes.Transactions = []uint64{uint64(t.id)}; receipt != nil {
		proposal.RequestId, proposal.Result = []byte(receipt.RequestID), receipt.Result
	}
	// inDoubt is true once a copy may be on its way unanswered. Only its commit, or a conflict that it too must meet, ends that.
	inDoubt := false
	failure := func(err error) error {
		if inDoubt {
			return sqlerr.New(sqlerr.CompletionUnknown, "the transaction may or may not have been committed: %v", err)
		}
		return err
	}
	for {
		head := t.db.store.Head().Number
		commits, err := t.db.history.between(proposal.Seen, head)
		switch {
		case err != nil:
			return failure(err)
		case holdsTransaction(commits, t.id):
			return nil
		case len(commits) > 0 && commits[0].isSummary && inDoubt:
			return failure(errTooMuchWritten())
		}
		if err := cmp.Or(t.check(commits), checkCatalog(proposal.Unsynced, commits)); err != nil {
			return err
		}
		if proposal.Seen = head; ctx.Err() != nil {
			return failure(ctx.Err())
		}
		s := t.db.send(log, proposal)
		if inDoubt = inDoubt || s.triedBefore || s.err != nil && sqlerr.CodeOf(s.err) != sqlerr.CannotConnectNow; s.err != nil {
			return failure(s.err)
		}
		switch v := s.verdict; v.Kind {
		case entry.Verdict_COMMITTED:
			// The leader has released its locks. A copy that it found committed may have left them to their lease.
			t.hasLocks.Store(t.hasLocks.Load() && inDoubt)
			return nil
		case entry.Verdict_CONFLICT:
			return errorOf(v)
		case entry.Verdict_TAKEN, entry.Verdict_FAILED:
			return failure(errorOf(v))
		case entry.Verdict_AGAIN:
		}
		if err := log.Sync(ctx); err != nil {
			return failure(err)
		}
	}
}

func errorOf(v *entry.Verdict) error {
	if v.Kind == entry.Verdict_FAILED {
		return sqlerr.New(sqlerr.Code(v.Sqlstate), "%s", v.Message)
	}
	c := conflict{error: sqlerr.New(sqlerr.SerializationFailure, "%s", v.Message)}
	if v.Sqlstate != "" {
		c.violation = sqlerr.New(sqlerr.Code(v.Sqlstate), "%s", v.Cause)
	}
	return c
}

func holdsTransaction(commits []*commit, id locks.Owner) bool {
	return slices.ContainsFunc(commits, func(c *commit) bool { return slices.Contains(c.transactions, id) })
}

func checkCatalog(isUnsynced bool, commits []*commit) error {
	if isUnsynced && slices.ContainsFunc(commits, func(c *commit) bool { return len(c.reshaped) > 0 }) {
		return conflictf("another transaction changed the catalog")
	}
	return nil
}
