package client

import (
	"context"
	"math/rand/v2"
	"time"

	"google.golang.org/grpc/status"

	"rpkdb/server/api"
)

// A Session keeps settings and a transaction from one call to the next. It is for one goroutine at a time.
type Session struct {
	caller
	end context.CancelFunc
}

// Session opens a session, which lasts until it is closed, ctx ends or the connection is lost.
func (db *DB) Session(ctx context.Context) (*Session, error) {
	ctx, end := context.WithCancel(ctx)
	var opened *api.OpenSessionResponse
	stream, err := db.api.OpenSession(ctx, &api.OpenSessionRequest{})
	if err == nil {
		opened, err = stream.Recv()
	}
	if err != nil {
		end()
		return nil, err
	}
	return &Session{caller: caller{conn: db.conn, api: db.api, session: opened.GetSession()}, end: end}, nil
}

// ID names the session in the requests of DB.API.
func (s *Session) ID() string { return s.session }

// Close ends the session. A transaction that is still open rolls back.
func (s *Session) Close() { s.end() }

const (
	firstPause   = 200 * time.Microsecond
	longestPause = 100 * time.Millisecond
)

// Transact runs work in a transaction, and commits it if work returns nil. When it loses to
// another writer (40001, 40P01), work runs again from the start, until it commits or ctx ends.
func (db *DB) Transact(ctx context.Context, work func(*Session) error) error {
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		err := db.attempt(ctx, work)
		if code := codeOf(err); code != serializationFailure && code != deadlockDetected {
			return err
		}
		select {
		case <-time.After(rand.N(pause)):
		case <-ctx.Done():
			return explain(status.FromContextError(ctx.Err()).Err(), nil)
		}
	}
}

func (db *DB) attempt(ctx context.Context, work func(*Session) error) error {
	s, err := db.Session(ctx)
	if err != nil {
		return err
	}
	defer s.Close()
	if _, err := s.execute(ctx, "BEGIN"); err != nil {
		return err
	}
	if err := work(s); err != nil {
		return err
	}
	summary, err := s.execute(ctx, "COMMIT")
	if err == nil && summary.GetTag() != "COMMIT" {
		return newError(inFailedTransaction, "the transaction was rolled back, since one of its calls failed")
	}
	return err
}
