package service

import (
	"reflect"
	"unicode/utf8"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"rpkdb/server/api"
)

// A parcel is a request within the process. A short statement goes as it is,
// and any other is encoded, so that it meets the checks of one from outside.
type parcel struct {
	asItIs  any
	encoded []byte
}

func parcelOf(request any) (parcel, error) {
	switch r := request.(type) {
	case *api.QueryRequest:
		if isShort(r.Parameters, r.Sql, r.Session) {
			return parcel{asItIs: r}, nil
		}
	case *api.ExecuteRequest:
		if isShort(r.Parameters, r.Sql, r.Session, r.RequestId) {
			return parcel{asItIs: r}, nil
		}
	}
	data, err := proto.Marshal(request.(proto.Message))
	if err != nil {
		return parcel{}, status.Error(codes.Internal, err.Error())
	}
	return parcel{encoded: data}, nil
}

// isShort is true only if a request is sure to pass every check, and shares no bytes that its sender may change.
func isShort(parameters []*api.Value, texts ...string) bool {
	const most = 1 << 10
	fits := func(text string) bool { return len(text) <= most && utf8.ValidString(text) }
	for _, text := range texts {
		if !fits(text) {
			return false
		}
	}
	for _, p := range parameters {
		if !fits(p.GetText()) || len(p.GetBytes()) > 0 {
			return false
		}
	}
	return len(parameters) <= most
}

func (p parcel) open(in *incoming) {
	if p.asItIs != nil {
		move(in.message, p.asItIs)
	} else {
		in.decode(p.encoded)
	}
}

// move gives a message the fields of another, with no copy of what they point to.
func move(to, from any) { reflect.ValueOf(to).Elem().Set(reflect.ValueOf(from).Elem()) }
