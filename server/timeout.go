package server

import (
	"context"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/queries/bind"
	"rpkdb/queries/parse"
)

var errTimeout = sqlerr.New(sqlerr.QueryCanceled, "canceling statement due to statement timeout")

// run applies statement_timeout.
func (s *Session) run(ctx context.Context, parsed parse.Statement, params []bind.Param, out Receiver) (Summary, error) {
	if s.settings.timeout > 0 && !runsInTurns(ctx) {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, s.settings.timeout, errTimeout)
		defer cancel()
	}
	summary, err := s.dispatch(ctx, parsed, params, out)
	if err != nil && sqlerr.CodeOf(err) == sqlerr.QueryCanceled && context.Cause(ctx) == error(errTimeout) { //nolint:errorlint // it is never wrapped
		err = errTimeout
	}
	return summary, err
}

type turnsKey struct{}

// InTurns returns the context for a statement that waits for its client between turns. Then statement_timeout
// bounds each turn, from the call of startTurn to that of endTurn, and not the whole.
func (s *Session) InTurns(ctx context.Context) (_ context.Context, startTurn func() (endTurn func())) {
	ctx, cancel := context.WithCancelCause(context.WithValue(ctx, turnsKey{}, true))
	return ctx, func() func() {
		if s.settings.timeout == 0 {
			return func() {}
		}
		timer := time.AfterFunc(s.settings.timeout, func() { cancel(errTimeout) })
		return func() { timer.Stop() }
	}
}

func runsInTurns(ctx context.Context) bool { return ctx.Value(turnsKey{}) != nil }
