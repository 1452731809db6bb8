package server

import (
	"cmp"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/catalog"
)

// A backend is a session as other sessions see it.
type backend struct {
	// pid is 0 until the session needs one.
	pid     int32
	waiting atomic.Bool
	// terminate ends the session's connection. It is nil for a session that lasts one call.
	terminate func(reason error)
	idleTimer *time.Timer

	mu    sync.Mutex
	shown catalog.Backend
	last  *Call
}

// The states of a backend, as PostgreSQL names them.
const (
	stateActive = "active"
	stateIdle   = "idle"
	stateOpen   = "idle in transaction"
	stateFailed = "idle in transaction (aborted)"
)

// numberSession is called with the lock held.
func (a *activity) numberSession(s *Session) {
	for s.backend.pid == 0 {
		if a.lastPID = a.lastPID%math.MaxInt32 + 1; a.attached[a.lastPID] == nil {
			s.backend.pid, s.backend.shown = a.lastPID, catalog.Backend{PID: a.lastPID, User: s.userName(), Start: time.Now()}
		}
	}
}

// Attach lists the session in pg_stat_activity until it is closed, and returns its number there. terminate must bring about
// that Close, and may be called from any goroutine. The caller reports each pause of its client with Idle and Resume.
func (s *Session) Attach(terminate func(reason error)) (pid int32) {
	a := &s.node.activity
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.numberSession(s); a.attached == nil {
		a.attached = map[int32]*Session{}
	}
	a.attached[s.backend.pid], s.backend.terminate = s, terminate
	s.show(stateIdle, nil)
	return s.backend.pid
}

func (s *Session) detach() {
	if s.Resume(); s.backend.terminate != nil {
		s.node.activity.mu.Lock()
		defer s.node.activity.mu.Unlock()
		delete(s.node.activity.attached, s.backend.pid)
	}
}

var errIdleTimeout = sqlerr.New(sqlerr.IdleInTransactionTimeout, "terminating connection due to idle-in-transaction timeout")

// Idle says that an attached session waits for its client.
func (s *Session) Idle() {
	switch {
	case s.txn == nil:
		s.show(stateIdle, nil)
		return
	case s.txn.failed:
		s.show(stateFailed, nil)
	default:
		s.show(stateOpen, nil)
	}
	s.offerSnapshot()
	if limit, terminate := s.settings.idleTimeout, s.backend.terminate; limit > 0 {
		s.backend.idleTimer = time.AfterFunc(limit, func() { terminate(errIdleTimeout) })
	}
}

// Resume ends what Idle began.
func (s *Session) Resume() {
	if s.reclaimSnapshot(); s.backend.idleTimer != nil {
		s.backend.idleTimer.Stop()
		s.backend.idleTimer = nil
	}
}

// show takes the call that has just started, or nil.
func (s *Session) show(state string, call *Call) {
	b := &s.backend
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.shown.TransactionStart = (time.Time{}); call != nil {
		b.last, b.shown.StateChange, b.shown.TransactionStart = call, call.Start, call.Start
	} else {
		b.shown.StateChange = time.Now()
	}
	if b.shown.State, b.shown.Application = state, s.settings.values["application_name"]; s.txn != nil {
		b.shown.TransactionStart = s.txn.start
	}
}

// sessions returns those that are attached or have a call in hand, by their numbers.
func (a *activity) sessions() (all []*Session) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, s := range a.attached {
		all = append(all, s)
	}
	for _, call := range a.running {
		all = append(all, call.session)
	}
	slices.SortFunc(all, func(a, b *Session) int { return cmp.Compare(a.backend.pid, b.backend.pid) })
	return slices.Compact(all)
}

func (h host) oversees(other *Session) bool {
	return h.Rights() == schema.MayAdminister || other.login.User == h.login.User
}

func (h host) PID() int32 { return h.backend.pid }

func (h host) Backends() (all []catalog.Backend) {
	for _, s := range h.node.activity.sessions() {
		s.backend.mu.Lock()
		shown, last := s.backend.shown, s.backend.last
		s.backend.mu.Unlock()
		if shown.IsWaiting = s.backend.waiting.Load(); !h.oversees(s) {
			shown = catalog.Backend{PID: shown.PID, User: shown.User, Application: shown.Application, Query: "<insufficient privilege>"}
		} else if last != nil {
			if shown.Query, shown.QueryStart = last.Text(), last.Start; last.Kind != SQLCall {
				shown.Query = string(last.Kind) + " " + shown.Query
			}
		}
		all = append(all, shown)
	}
	return all
}

var errTerminated = sqlerr.New(sqlerr.AdminShutdown, "terminating connection due to administrator command")

func (h host) Signal(pid int64, terminate bool) (found bool, err error) {
	a := &h.node.activity
	all := a.sessions()
	i := slices.IndexFunc(all, func(s *Session) bool { return int64(s.backend.pid) == pid })
	if i < 0 {
		return false, nil
	}
	s := all[i]
	if !h.oversees(s) {
		return false, sqlerr.New(sqlerr.InsufficientPrivilege, "permission denied: only a superuser may stop the work of another user")
	}
	h.node.Log().Info("stopping a session's work", "pid", pid, "terminate", terminate, "user", s.login.User, "by", h.login.User)
	s.backend.mu.Lock()
	isActive := s.backend.shown.State == stateActive
	s.backend.mu.Unlock()
	a.mu.Lock()
	defer a.mu.Unlock()
	if terminate && s.backend.terminate != nil {
		s.backend.terminate(errTerminated)
		return true, nil
	}
	for _, call := range a.running {
		if call.session == s && isActive {
			call.cancel(errCanceledByUser)
		}
	}
	return true, nil
}
