package pgcatalog

import (
	"time"

	"rpkdb/internal/types"
	"rpkdb/queries/catalog"
)

func (s *Snapshot) activityRows(add func(...any)) {
	if s.session.Host == nil {
		return
	}
	for _, b := range s.session.Host.Backends() {
		add(databaseOID, catalog.DatabaseName, b.PID, nil, nil, b.User, b.Application, nil, nil, nil,
			moment(b.Start), moment(b.TransactionStart), moment(b.QueryStart), moment(b.StateChange),
			pick[any](b.IsWaiting, "Lock", nil), pick[any](b.IsWaiting, "transactionid", nil), nullIfEmpty(b.State), nil, nil, nil, b.Query, "client backend")
	}
}

func moment(t time.Time) any { return pick[any](t.IsZero(), nil, t.UnixMicro()) }

func (s *Snapshot) backendPID([]types.Value) any {
	if s.session.Host == nil {
		return nil
	}
	return s.session.Host.PID()
}

func signal(terminate bool) func(*Snapshot, []types.Value) any {
	return func(s *Snapshot, args []types.Value) any {
		if s.session.Host == nil {
			return nil
		}
		found, err := s.session.Host.Signal(args[0].Int, terminate)
		return pick[any](err == nil, found, err)
	}
}
