package write

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
	"rpkdb/server/write/entry"
	"rpkdb/server/write/locks"
)

// The leader takes the proposals of all nodes in order, makes each again on the result of those before, and puts all that
// are waiting in one entry. It starts on the next entry while that one is in flight.
const (
	maxInFlight = 3
	// entryBytes is the memory of its rows at which an entry takes no more proposals.
	entryBytes = 4 << 20
	// turnEntries is how many entries the leader makes before it starts again from the version that it has applied.
	turnEntries = 256
	// proposalMark is that of the locks that the leader takes for a proposal.
	proposalMark = math.MaxInt32
)

type inbox struct {
	mu      sync.Mutex
	waiting []*proposal
	running bool
	arrived chan struct{}
}

type proposal struct {
	*commit
	id         locks.Owner
	seen       uint64
	isUnsynced bool
	receipt    *partition.Receipt
	// verdict and err are final once decided is done.
	verdict *entry.Verdict
	err     error
	decided *sync.WaitGroup
}

// decide returns once the proposals are applied here, or never will be. After an error, any of them may yet be.
func (db *DB) decide(messages []*entry.Proposal) ([]*entry.Verdict, error) {
	var decided sync.WaitGroup
	decided.Add(len(messages))
	proposals := make([]*proposal, len(messages))
	for i, m := range messages {
		p := &proposal{commit: commitOf(m.Writes), id: locks.Owner(m.Writes.Transactions[0]), seen: m.Seen, isUnsynced: m.Unsynced, decided: &decided}
		if proposals[i] = p; len(m.RequestId) > 0 {
			p.receipt = &partition.Receipt{RequestID: string(m.RequestId), Result: m.Result}
		}
	}
	in := &db.inbox
	in.mu.Lock()
	if in.waiting = append(in.waiting, proposals...); !in.running {
		in.running = true
		go db.sequence()
	}
	in.mu.Unlock()
	select {
	case in.arrived <- struct{}{}:
	default:
	}
	decided.Wait()
	verdicts := make([]*entry.Verdict, len(proposals))
	for i, p := range proposals {
		if verdicts[i] = p.verdict; p.err != nil {
			return nil, p.err
		}
	}
	return verdicts, nil
}

// take returns the proposals for one entry, if at least so many are waiting.
func (in *inbox) take(least int) []*proposal {
	in.mu.Lock()
	defer in.mu.Unlock()
	if len(in.waiting) < least {
		return nil
	}
	n := 0
	for bytes := int64(0); n < len(in.waiting) && bytes < entryBytes; n++ {
		bytes += in.waiting[n].bytes
	}
	batch := slices.Clone(in.waiting[:n])
	in.waiting = slices.Delete(in.waiting, 0, n)
	return batch
}

func (in *inbox) goesOn() bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.running = len(in.waiting) > 0
	return in.running
}

func (db *DB) sequence() {
	for db.inbox.goesOn() {
		// A node that has only just started may lead before it has its log.
		var turn LeadersTurn
		var err error
		if log := db.log(); log != nil {
			turn, err = log.Lead()
		}
		if turn == nil {
			db.land(&flight{batch: db.inbox.take(0)}, false, err)
			continue
		}
		pin := db.store.PinHead()
		(&sequencer{db: db, turn: turn, start: pin.Version.Number, tip: pin.Version, requests: map[string]bool{}}).run()
		pin.Release()
		turn.Release()
	}
}

// A sequencer makes the entries of one turn.
type sequencer struct {
	db   *DB
	turn LeadersTurn
	// tip is what made, the turn's commits, will make of the version numbered start. lastID names the last of their entries.
	start    uint64
	tip      *partition.Version
	made     []*commit
	lastID   uint64
	requests map[string]bool
	// isOver is true once no more entries are to be made.
	isOver bool
}

// A flight is some proposals, whose verdicts hold if their entry and those before it are applied.
type flight struct {
	batch   []*proposal
	outcome <-chan Outcome
}

func (s *sequencer) run() {
	var flights []*flight
	for stands := true; ; {
		var arrived <-chan struct{}
		if !s.isOver && len(flights) < maxInFlight {
			if batch := s.db.inbox.take(min(len(flights), 1) * fullBatch); len(batch) > 0 {
				flights = append(flights, s.launch(batch))
				s.isOver = s.isOver || len(s.made) >= turnEntries || s.turn.IsWanted()
				continue
			}
			arrived = s.db.inbox.arrived
		}
		if len(flights) == 0 {
			return
		}
		select {
		case <-arrived:
		case outcome := <-flights[0].outcome:
			stands = stands && outcome.Applied
			if outcome.Applied && !stands && flights[0].hasCommits() {
				// An entry was applied although the leader had lost track of the one before.
				outcome.Err = sqlerr.New(sqlerr.ConnectionFailure, "the leader has changed")
			}
			s.db.land(flights[0], stands, outcome.Err)
			flights, s.isOver = flights[1:], s.isOver || !stands
		}
	}
}

func (f *flight) hasCommits() bool {
	return slices.ContainsFunc(f.batch, func(p *proposal) bool { return p.verdict.Kind == entry.Verdict_COMMITTED })
}

// land gives out a flight's verdicts, or has its proposals sent again.
func (db *DB) land(f *flight, stands bool, err error) {
	for _, p := range f.batch {
		if p.err = err; !stands {
			p.verdict = new(entry.Verdict)
		}
		if p.verdict.Kind == entry.Verdict_COMMITTED {
			db.locks.Release(p.id, 0)
		} else {
			db.locks.Release(p.id, proposalMark)
		}
		p.decided.Done()
	}
}

// launch sends the entry of those of a batch that can commit.
func (s *sequencer) launch(batch []*proposal) *flight {
	before, whole := s.tip, new(commit)
	var accepted []*proposal
	var receipts []*partition.Receipt
	for _, p := range batch {
		next, verdict := s.resolve(p, whole)
		if p.verdict = verdict; next == nil {
			continue
		}
		s.tip, accepted, whole.transactions = next, append(accepted, p), append(whole.transactions, p.id)
		whole.ops, whole.locks, whole.bytes = append(whole.ops, p.ops...), append(whole.locks, p.locks...), whole.bytes+p.bytes
		if whole.claimed = append(whole.claimed, p.claimed...); p.receipt != nil {
			receipts, s.requests[p.receipt.RequestID] = append(receipts, p.receipt), true
		}
	}
	nothing := make(chan Outcome, 1)
	nothing <- Outcome{Applied: true}
	if len(accepted) == 0 {
		return &flight{batch, nothing}
	}
	id := rand.Uint64() | 1
	packed, err := s.db.entryFor(before, s.tip, &entry.Entry{Writes: whole.message(), Parent: s.lastID}, id, receipts)
	if err != nil {
		for _, p := range batch {
			p.verdict = verdictOf(entry.Verdict_FAILED, err)
		}
		s.isOver = true
		return &flight{batch, nothing}
	}
	numbered := *s.tip
	numbered.Number = before.Number + 1
	s.tip, s.made, s.lastID = &numbered, append(s.made, whole), id
	return &flight{batch, s.turn.Send(before.Number, packed)}
}

// resolve returns the tip with a proposal's writes, or nil. sofar is what the same entry has before it.
func (s *sequencer) resolve(p *proposal, sofar *commit) (next *partition.Version, verdict *entry.Verdict) {
	defer func() {
		if cause := recover(); cause != nil {
			next, verdict = nil, verdictOf(entry.Verdict_FAILED, sqlerr.OfPanic(cause))
		}
	}()
	db := s.db
	commits, err := db.history.between(p.seen, s.start)
	if err != nil || len(commits) > 0 && commits[0].isSummary || p.seen > s.tip.Number {
		return nil, new(entry.Verdict)
	}
	commits = append(append(commits, s.made[max(p.seen, s.start)-s.start:]...), sofar)
	if holdsTransaction(commits, p.id) {
		return nil, &entry.Verdict{Kind: entry.Verdict_COMMITTED}
	}
	if err := checkCatalog(p.isUnsynced, commits); err != nil {
		return nil, verdictOf(entry.Verdict_CONFLICT, err)
	}
	var own footprint
	own.add(p.writes, s.tip)
	for _, c := range commits {
		if err := own.check(c.writes, s.tip); err != nil {
			return nil, verdictOf(entry.Verdict_CONFLICT, err)
		}
	}
	if err = s.admit(p); err == nil {
		next, err = db.replay(db.background, s.tip, p.ops, nil)
	}
	switch {
	case db.background.Err() != nil:
		return nil, new(entry.Verdict)
	case IsConflict(err):
		return nil, verdictOf(entry.Verdict_TAKEN, err)
	case err != nil:
		return nil, verdictOf(entry.Verdict_FAILED, err)
	}
	return next, &entry.Verdict{Kind: entry.Verdict_COMMITTED}
}

// admit takes a proposal's locks until it is applied, in case it does not have them, and refuses a request that has been committed.
func (s *sequencer) admit(p *proposal) error {
	if p.receipt != nil && s.requests[p.receipt.RequestID] {
		return errRepeated()
	}
	if err := s.db.refuseRepeat(p.receipt); err != nil {
		return err
	}
	d := demandOf(p.writes, s.tip, s.tip)
	all, err := s.db.locks.Acquire(s.db.background, locks.Request{Owner: p.id, Mark: proposalMark, Sets: d.all(), NoWait: true})
	if err == nil && !all {
		return conflictf("another transaction has locked the same rows")
	}
	return err
}

func verdictOf(kind entry.Verdict_Kind, err error) *entry.Verdict {
	v := &entry.Verdict{Kind: kind, Message: strings.ToValidUTF8(err.Error(), "?")}
	if c, _ := errors.AsType[conflict](err); c.violation != nil {
		v.Sqlstate, v.Cause = string(sqlerr.CodeOf(c.violation)), strings.ToValidUTF8(c.violation.Error(), "?")
	} else if kind == entry.Verdict_FAILED {
		v.Sqlstate = string(sqlerr.CodeOf(err))
	}
	return v
}
