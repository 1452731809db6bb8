package service

import (
	"context"
	"crypto/rand"
	"sync"

	"rpkdb/internal/sqlerr"
	"rpkdb/server"
	"rpkdb/server/api"
)

const maxSessions = 10_000

type sessions struct {
	sync.Mutex
	open map[string]*session
}

// A session lives as long as its OpenSession call.
type session struct {
	*server.Session
	login server.Login
	life  context.Context
	// turn holds a token while a call runs, and for good once the session has ended.
	turn  chan struct{}
	ended chan struct{}
}

func (s *service) OpenSession(_ *api.OpenSessionRequest, stream api.Database_OpenSessionServer) error {
	id := rand.Text()
	login := loginOf(stream.Context())
	life, terminate := context.WithCancelCause(stream.Context())
	defer terminate(nil)
	opened := &session{Session: s.node.NewSessionFor(login), login: login, life: life, turn: make(chan struct{}, 1), ended: make(chan struct{})}
	if err := s.sessions.add(id, opened); err != nil {
		return err
	}
	defer s.sessions.end(id, opened)
	opened.Attach(terminate)
	if err := stream.Send(&api.OpenSessionResponse{Session: id}); err != nil {
		return err
	}
	select {
	case <-opened.life.Done():
		return context.Cause(life)
	case <-s.stopping:
		return errStopping()
	}
}

func (all *sessions) add(id string, s *session) error {
	all.Lock()
	defer all.Unlock()
	if len(all.open) == maxSessions {
		return sqlerr.New(sqlerr.TooManyConnections, "%d sessions are open, which is the limit", maxSessions)
	}
	all.open[id] = s
	return nil
}

func (all *sessions) end(id string, s *session) {
	all.Lock()
	delete(all.open, id)
	all.Unlock()
	close(s.ended)
	s.turn <- struct{}{}
	s.Close()
}

// inSession runs a call in the session of that id, or for "" in one of its own.
func (s *service) inSession(ctx context.Context, id string, call func(context.Context, *server.Session) error) error {
	ctx, cancel := within(ctx, s.life)
	defer cancel()
	if id == "" {
		alone := s.node.NewSessionFor(loginOf(ctx))
		defer alone.Close()
		if err := call(ctx, alone); err != nil || !alone.InTransaction() {
			return err
		}
		return sqlerr.New(sqlerr.ActiveTransaction, "the transaction was rolled back: only in a session, from OpenSession, can it outlast the call")
	}
	s.sessions.Lock()
	named := s.sessions.open[id]
	s.sessions.Unlock()
	if named == nil || named.login != loginOf(ctx) {
		return errNoSession()
	}
	select {
	case named.turn <- struct{}{}:
		defer func() { <-named.turn }()
	case <-named.ended:
		return errNoSession()
	case <-ctx.Done():
		return ctx.Err()
	}
	defer context.AfterFunc(named.life, cancel)()
	named.Resume()
	defer named.Idle()
	err := call(ctx, named.Session)
	if err != nil {
		named.Fail()
	}
	return err
}

func errNoSession() error {
	return sqlerr.New(sqlerr.ConnectionDoesNotExist, "there is no such session; if it had a transaction, that was rolled back")
}
