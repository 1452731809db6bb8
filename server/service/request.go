package service

import (
	"cmp"
	"context"

	"google.golang.org/grpc"
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"rpkdb/internal/sqlerr"
	"rpkdb/server/api"
)

// maxParts bounds the messages within a request, each of which takes up to a hundred times its size once it is decoded.
const maxParts = 1 << 20

// An incoming is a request to be decoded. What is wrong with it stays here,
// because gRPC would report a codec's error as its own, with no SQLSTATE.
type incoming struct {
	message proto.Message
	fault   error
}

func receiveChecked(receive func(any) error, message any) error {
	in := &incoming{message: message.(proto.Message)}
	err := receive(in)
	return cmp.Or(err, in.fault)
}

type checkedStream struct {
	grpc.ServerStream
	ctx context.Context
}

func (s checkedStream) Context() context.Context { return s.ctx }

func (s checkedStream) RecvMsg(message any) error {
	return receiveChecked(s.ServerStream.RecvMsg, message)
}

// A checkingCodec is the protobuf codec, and also knows an *incoming.
type checkingCodec struct{ encoding.CodecV2 }

func (c checkingCodec) Unmarshal(data mem.BufferSlice, v any) error {
	in, ok := v.(*incoming)
	if !ok {
		return c.CodecV2.Unmarshal(data, v)
	}
	buffer := data.MaterializeToBuffer(mem.DefaultBufferPool())
	defer buffer.Free()
	in.decode(buffer.ReadOnlyData())
	return nil
}

func (in *incoming) decode(data []byte) {
	if len(data) > api.MaxRequestBytes {
		in.fault = sqlerr.New(sqlerr.ProgramLimitExceeded, "the request has %d bytes, and the limit is %d", len(data), api.MaxRequestBytes)
		return
	}
	parts := 0
	if in.fault = inspect(data, in.message.ProtoReflect().Descriptor(), &parts); in.fault != nil {
		return
	}
	if err := proto.Unmarshal(data, in.message); err != nil {
		in.fault = malformed("%v", err)
	}
}

// inspect counts the messages in data, and refuses a field that this server does not know:
// to pass over it would be to do something other than what a newer client asked for.
func inspect(data []byte, message protoreflect.MessageDescriptor, parts *int) error {
	if *parts++; *parts > maxParts {
		return sqlerr.New(sqlerr.ProgramLimitExceeded, "the request holds more than %d messages; put more rows in each change", maxParts)
	}
	for fields := message.Fields(); len(data) > 0; {
		number, wire, size := protowire.ConsumeField(data)
		if size < 0 {
			return malformed("%s: %v", message.Name(), protowire.ParseError(size))
		}
		switch field := fields.ByNumber(number); {
		case field == nil:
			return sqlerr.Unsupported("field %d of %s", number, message.FullName())
		case wire != wireType(field.Kind()) && (wire != protowire.BytesType || !field.IsList()):
			return malformed("%s has a value of the wrong type", field.FullName())
		case field.Message() != nil:
			_, _, tagSize := protowire.ConsumeTag(data)
			inner, _ := protowire.ConsumeBytes(data[tagSize:])
			if err := inspect(inner, field.Message(), parts); err != nil {
				return err
			}
		}
		data = data[size:]
	}
	return nil
}

// wireType knows the kinds that package api uses.
func wireType(kind protoreflect.Kind) protowire.Type {
	switch kind {
	case protoreflect.StringKind, protoreflect.BytesKind, protoreflect.MessageKind:
		return protowire.BytesType
	case protoreflect.DoubleKind:
		return protowire.Fixed64Type
	}
	return protowire.VarintType
}
