package service

import (
	"context"
	"io"
	"path"
	"slices"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/proto"

	"rpkdb/server"
)

// A Local is a grpc.ClientConnInterface to a node in this process. Requests are
// checked just as for a server, but nothing is framed or queued.
type Local struct {
	service *service
	close   func() error
}

// NewLocal takes over a node: Close closes it.
func NewLocal(node *server.Node) *Local {
	l := &Local{service: newService(node)}
	l.close = sync.OnceValue(func() error {
		l.service.stop()
		l.service.end()
		l.service.calls.Wait()
		return node.Close()
	})
	return l
}

// Close cancels the calls in hand, waits for them, and closes the node.
func (l *Local) Close() error { return l.close() }

// Invoke implements grpc.ClientConnInterface.
func (l *Local) Invoke(ctx context.Context, method string, request, response any, _ ...grpc.CallOption) error {
	sent, err := localRequestOf(request)
	if err != nil {
		return err
	}
	ctx, cancel := within(ctx, l.service.life)
	defer cancel()
	methods, name := l.service.desc.Methods, path.Base(method)
	handle := methods[slices.IndexFunc(methods, func(m grpc.MethodDesc) bool { return m.MethodName == name })].Handler
	answer, err := handle(l.service, ctx, func(in any) error {
		sent.open(in.(*incoming))
		return ctx.Err()
	}, nil)
	if err == nil {
		deliver(response, answer.(proto.Message))
	}
	return err
}

// NewStream implements grpc.ClientConnInterface.
func (l *Local) NewStream(ctx context.Context, desc *grpc.StreamDesc, _ string, _ ...grpc.CallOption) (grpc.ClientStream, error) {
	streams := l.service.desc.Streams
	handle := streams[slices.IndexFunc(streams, func(s grpc.StreamDesc) bool { return s.StreamName == desc.StreamName })].Handler
	call := &localCall{requests: make(chan localRequest, 2), responses: make(chan proto.Message, 4)}
	call.ctx, call.cancel = within(ctx, l.service.life)
	call.endRequests = sync.OnceFunc(func() { close(call.requests) })
	go func() {
		defer call.cancel()
		defer close(call.responses)
		growStack(false)
		call.err = handle(l.service, serverEnd{call})
	}()
	return clientEnd{call}, nil
}

// growStack makes a new goroutine's stack grow while it is still empty. Otherwise that
// happens several times in the middle of binding, and costs more than a short statement.
//
//go:noinline
func growStack(use bool) (first byte) {
	if use {
		var frame [20 << 10]byte
		return firstOf(&frame)
	}
	return 0
}

//go:noinline
func firstOf(frame *[20 << 10]byte) byte { return frame[0] }

// A localCall is a streaming call. It carries no metadata.
type localCall struct {
	// ctx ends when the handler has returned, if not before.
	ctx         context.Context
	cancel      context.CancelFunc
	endRequests func()
	requests    chan localRequest
	responses   chan proto.Message
	// err is set before responses is closed.
	err error
}

func (c *localCall) Context() context.Context   { return c.ctx }
func (*localCall) Header() (metadata.MD, error) { return nil, nil }
func (*localCall) Trailer() metadata.MD         { return nil }
func (*localCall) SetHeader(metadata.MD) error  { return nil }
func (*localCall) SendHeader(metadata.MD) error { return nil }
func (*localCall) SetTrailer(metadata.MD)       {}

type clientEnd struct{ *localCall }

func (c clientEnd) SendMsg(request any) error {
	sent, err := localRequestOf(request)
	if err != nil {
		c.cancel()
		return err
	}
	// The first request always goes, even if the call has ended, so that RecvMsg gets to tell why.
	select {
	case c.requests <- sent:
		return nil
	default:
	}
	select {
	case c.requests <- sent:
		return nil
	case <-c.ctx.Done():
		return io.EOF
	}
}

func (c clientEnd) CloseSend() error {
	c.endRequests()
	return nil
}

func (c clientEnd) RecvMsg(response any) error {
	next, open := <-c.responses
	switch {
	case open:
		deliver(response, next)
		return nil
	case c.err != nil:
		return c.err
	}
	return io.EOF
}

type serverEnd struct{ *localCall }

// SendMsg does not copy, so the service may change no response that it has sent.
func (s serverEnd) SendMsg(response any) error {
	// The answer to a write goes even if the call has been cancelled since its commit.
	select {
	case s.responses <- response.(proto.Message):
		return nil
	default:
	}
	select {
	case s.responses <- response.(proto.Message):
		return nil
	case <-s.ctx.Done():
		return s.ctx.Err()
	}
}

func (s serverEnd) RecvMsg(in any) error {
	select {
	case sent, open := <-s.requests:
		if !open {
			return io.EOF
		}
		sent.open(in.(*incoming))
		return s.ctx.Err()
	case <-s.ctx.Done():
		return s.ctx.Err()
	}
}
