package service

import (
	"reflect"
	"slices"
	"unicode/utf8"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"rpkdb/server/api"
)

// A localRequest is a request within the process. A short statement goes as a message,
// and any other is encoded, so that it meets the checks of one from outside.
type localRequest struct {
	message proto.Message
	encoded []byte
}

func localRequestOf(request any) (localRequest, error) {
	switch r := request.(type) {
	case *api.QueryRequest:
		// It is read after the call has returned, when its sender may have changed it.
		if r != nil && isShort(r, r.Parameters, r.Sql, r.Session) {
			return localRequest{message: proto.Clone(r)}, nil
		}
	case *api.ExecuteRequest:
		if r != nil && isShort(r, r.Parameters, r.Sql, r.Session, r.RequestId) {
			return localRequest{message: r}, nil
		}
	}
	data, err := proto.Marshal(request.(proto.Message))
	if err != nil {
		return localRequest{}, status.Error(codes.Internal, err.Error())
	}
	return localRequest{encoded: data}, nil
}

// isShort is true only if a request is sure to pass every check.
func isShort(request proto.Message, parameters []*api.Value, texts ...string) bool {
	const most = 1 << 10
	isOdd := func(text string) bool { return len(text) > most || !utf8.ValidString(text) }
	hasUnknown := func(m proto.Message) bool { return len(m.ProtoReflect().GetUnknown()) > 0 }
	return len(parameters) <= most && !hasUnknown(request) && !slices.ContainsFunc(texts, isOdd) &&
		!slices.ContainsFunc(parameters, func(p *api.Value) bool {
			return p == nil || hasUnknown(p) || isOdd(p.GetText()) || len(p.GetBytes()) > most
		})
}

func (p localRequest) open(in *incoming) {
	if p.message != nil {
		move(in.message, p.message)
	} else {
		in.decode(p.encoded)
	}
}

// deliver fills in a caller's response. Only a statement's is known to share nothing with the node, and so is not copied.
func deliver(to any, response proto.Message) {
	switch response.(type) {
	case *api.QueryResponse, *api.ExecuteResponse:
		move(to, response)
	default:
		proto.Merge(to.(proto.Message), response)
	}
}

// move gives a message the fields of another, with no copy of what they point to.
func move(to, from any) { reflect.ValueOf(to).Elem().Set(reflect.ValueOf(from).Elem()) }
