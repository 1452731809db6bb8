package client

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"unicode/utf8"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"rpkdb/server/api"
)

// The codes that the client itself gives or acts on.
const (
	connectionFailure    = "08006"
	featureNotSupported  = "0A000"
	notInRepertoire      = "22021"
	invalidParameter     = "22023"
	inFailedTransaction  = "25P02"
	serializationFailure = "40001"
	deadlockDetected     = "40P01"
	completionUnknown    = "40003"
	insufficientRights   = "42501"
	datatypeMismatch     = "42804"
	wrongObjectType      = "42809"
	limitExceeded        = "54000"
	objectInUse          = "55006"
	queryCanceled        = "57014"
	ioError              = "58030"
	undefinedFile        = "58P01"
	internalError        = "XX000"
)

// An Error is why a call failed.
type Error struct {
	// Code is PostgreSQL's SQLSTATE, such as "23505". Match on it, never on Message.
	Code    string
	Message string
	// Position is the byte of the SQL that is at fault, counted from 1; or 0.
	Position int

	status *status.Status
	cause  error
}

func newError(code, format string, args ...any) *Error {
	message := fmt.Sprintf(format, args...)
	return &Error{Code: code, Message: message, status: status.New(codes.InvalidArgument, message)}
}

func (e *Error) Error() string { return e.Message }

// SQLState returns Code, under the name that Go's PostgreSQL drivers use.
func (e *Error) SQLState() string { return e.Code }

// GRPCStatus returns the call's status.
func (e *Error) GRPCStatus() *status.Status { return e.status }

// Unwrap returns the error of the context or of the file that ended the call, or nil.
func (e *Error) Unwrap() error { return e.cause }

func codeOf(err error) string {
	if err == nil {
		return ""
	}
	if known := new(Error); errors.As(err, &known) {
		return known.Code
	}
	return ""
}

// explain turns gRPC's error into an *Error. It passes nil and the io.EOF of a stream through.
func explain(err error, request any) error {
	if err == nil || err == io.EOF { //nolint:errorlint // a stream ends with this very value
		return err
	}
	s := status.Convert(err)
	e := &Error{Code: internalError, Message: s.Message(), status: s}
	switch s.Code() {
	case codes.Canceled:
		e.Code, e.cause = queryCanceled, context.Canceled
	case codes.DeadlineExceeded:
		e.Code, e.cause = queryCanceled, context.DeadlineExceeded
	case codes.Unavailable:
		e.Code = connectionFailure
	case codes.ResourceExhausted:
		e.Code = limitExceeded
	case codes.Unimplemented:
		e.Code = featureNotSupported
	}
	for _, detail := range s.Details() {
		if detail, ok := detail.(*api.Error); ok {
			e.Code, e.Position = detail.GetSqlstate(), int(detail.GetPosition())
			return e
		}
	}
	if message, ok := request.(proto.Message); ok && e.Code == internalError {
		if _, err := proto.Marshal(message); err != nil {
			return notUTF8(request)
		}
	}
	return e
}

// notUTF8 describes the one way in which a request can fail to be encoded.
func notUTF8(request any) *Error {
	if statement, ok := request.(interface{ GetSql() string }); ok {
		sql := statement.GetSql()
		for at, r := range sql {
			if _, size := utf8.DecodeRuneInString(sql[at:]); r == utf8.RuneError && size == 1 {
				e := newError(notInRepertoire, `invalid byte sequence for encoding "UTF8": 0x%02x`, sql[at])
				e.Position = at + 1
				return e
			}
		}
	}
	return newError(notInRepertoire, "a name or a text of the request is not UTF-8")
}

// An explainingConn makes every failure an *Error.
type explainingConn struct{ grpc.ClientConnInterface }

func (c explainingConn) Invoke(ctx context.Context, method string, request, response any, options ...grpc.CallOption) error {
	mayBeSent := ctx.Err() == nil
	err := explain(c.ClientConnInterface.Invoke(ctx, method, request, response, options...), request)
	if err != nil && mayBeSent && mayCommit(request) {
		return inDoubt(err)
	}
	return err
}

func (c explainingConn) NewStream(ctx context.Context, desc *grpc.StreamDesc, method string, options ...grpc.CallOption) (grpc.ClientStream, error) {
	stream, err := c.ClientConnInterface.NewStream(ctx, desc, method, options...)
	if err != nil {
		return nil, explain(err, nil)
	}
	return &explainingStream{ClientStream: stream, sendsMany: desc.ClientStreams}, nil
}

type explainingStream struct {
	grpc.ClientStream
	// sendsMany is true for a call such as a load, which may commit once all has been sent.
	sendsMany bool
	sentAll   atomic.Bool
	first     atomic.Pointer[any]
}

func (s *explainingStream) SendMsg(m any) error {
	s.first.CompareAndSwap(nil, &m)
	return explain(s.ClientStream.SendMsg(m), m)
}

func (s *explainingStream) CloseSend() error {
	s.sentAll.Store(s.sendsMany)
	return s.ClientStream.CloseSend()
}

func (s *explainingStream) RecvMsg(m any) error {
	err := explain(s.ClientStream.RecvMsg(m), nil)
	if first := s.first.Load(); codeOf(err) == queryCanceled && (s.sentAll.Load() || first != nil && mayCommit(*first)) {
		return inDoubt(err)
	}
	return err
}
