// Package service answers the calls of package api for one node, over the
// network or within the process.
package service

import (
	"context"
	"errors"
	"sync"

	"google.golang.org/grpc"

	"rpkdb/internal/sqlerr"
	"rpkdb/server"
	"rpkdb/server/api"
	"rpkdb/server/auth"
)

// A service is api.DatabaseServer. Its methods return the engine's own errors: desc makes statuses of them.
type service struct {
	api.UnimplementedDatabaseServer
	node *server.Node
	// desc is api's description of the service, with every call passing through guard.
	desc     grpc.ServiceDesc
	sessions sessions
	// policy is nil within the process, where nobody logs in.
	policy *auth.Policy

	// admitting orders the start of a call and the end of the service.
	admitting sync.RWMutex
	// stopping is closed once no call may start.
	stopping chan struct{}
	calls    sync.WaitGroup
	// life ends when the calls in hand must stop.
	life context.Context
	end  context.CancelFunc
}

func newService(node *server.Node) *service {
	s := &service{node: node, desc: api.Database_ServiceDesc, stopping: make(chan struct{})}
	s.life, s.end = context.WithCancel(context.Background())
	s.sessions.open = map[string]*session{}
	s.desc.Methods, s.desc.Streams = nil, nil
	for _, method := range api.Database_ServiceDesc.Methods {
		handle := method.Handler
		method.Handler = func(_ any, ctx context.Context, receive func(any) error, intercept grpc.UnaryServerInterceptor) (response any, err error) {
			err = s.guard(ctx, func() error {
				ctx, err := s.logIn(ctx, method.MethodName)
				if err != nil {
					return err
				}
				response, err = handle(s, ctx, func(m any) error { return receiveChecked(receive, m) }, intercept)
				return err
			})
			return response, err
		}
		s.desc.Methods = append(s.desc.Methods, method)
	}
	for _, method := range api.Database_ServiceDesc.Streams {
		handle := method.Handler
		method.Handler = func(_ any, stream grpc.ServerStream) error {
			return s.guard(stream.Context(), func() error {
				ctx, err := s.logIn(stream.Context(), method.StreamName)
				if err != nil {
					return err
				}
				return handle(s, checkedStream{stream, ctx})
			})
		}
		s.desc.Streams = append(s.desc.Streams, method)
	}
	return s
}

func errStopping() error { return sqlerr.New(sqlerr.AdminShutdown, "the database is shutting down") }

// guard runs a call, and gives whatever goes wrong in it a status.
func (s *service) guard(ctx context.Context, call func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = sqlerr.OfPanic(cause)
		}
		if s.life.Err() != nil && errors.Is(err, context.Canceled) {
			err = errStopping()
		}
		err = statusOf(ctx, err)
	}()
	if !s.admit() {
		return errStopping()
	}
	defer s.calls.Done()
	return call()
}

// within returns a context that also ends with life.
func within(ctx, life context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	stop := context.AfterFunc(life, cancel)
	return ctx, func() { stop(); cancel() }
}

func (s *service) admit() bool {
	s.admitting.RLock()
	defer s.admitting.RUnlock()
	select {
	case <-s.stopping:
		return false
	default:
		s.calls.Add(1)
		return true
	}
}

// stop refuses new calls, and ends each session once its call in hand has ended.
func (s *service) stop() {
	s.admitting.Lock()
	defer s.admitting.Unlock()
	select {
	case <-s.stopping:
	default:
		close(s.stopping)
	}
}
