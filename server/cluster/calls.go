package cluster

import (
	"bytes"
	"context"
	"encoding/gob"
	"errors"
	"io"
	"slices"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"rpkdb/internal/sqlerr"
)

// Nodes talk through two streaming methods of bytes, which are no part of the offered API.
// A call's request is its verb and then its bytes. Its reply is 0 and its bytes, or 1, a SQLSTATE and a message.
const (
	callMethod = "/rpkdb.peer.v1/Call"
	raftMethod = "/rpkdb.peer.v1/Raft"
	chunkBytes = 1 << 20
)

type verb byte

const (
	joinVerb verb = iota
	pingVerb
	appendVerb
	turnVerb
	removeVerb
	receiveVerb
	blocksVerb
	digestsVerb
	farVerb
	taskVerb
	analyzeVerb
	claimVerb
	writeVerb
	barrierVerb
)

// isOpen tells whether a call may come from a node that is no member.
func (v verb) isOpen() bool { return v == joinVerb || v == claimVerb }

type handler func(ctx context.Context, request []byte) ([]byte, error)

func (m *Member) handler(v verb) handler {
	switch v {
	case joinVerb:
		return typed(m.admit)
	case pingVerb:
		return typed(m.pong)
	case appendVerb:
		return typed(m.appendAsLeader)
	case turnVerb:
		return typed(m.turnAsLeader)
	case removeVerb:
		return typed(m.removeAsLeader)
	case receiveVerb:
		return typed(m.receive)
	case blocksVerb:
		return typed(m.sendBlocks)
	case digestsVerb:
		return typed(m.digests)
	case farVerb:
		return m.serveRemoteRead
	case taskVerb:
		return m.runTask
	case analyzeVerb:
		return typed(m.analyze)
	case claimVerb:
		return typed(m.yield)
	case writeVerb:
		return m.answerAsLeader
	case barrierVerb:
		return m.passBarrierAsLeader
	}
	return func(context.Context, []byte) ([]byte, error) {
		return nil, sqlerr.Unsupported("call %d of another node", v)
	}
}

func encode(value any) ([]byte, error) {
	var encoded bytes.Buffer
	err := gob.NewEncoder(&encoded).Encode(value)
	return encoded.Bytes(), err
}

func decode[T any](encoded []byte, err error) (value T, _ error) {
	if err == nil {
		err = gob.NewDecoder(bytes.NewReader(encoded)).Decode(&value)
	}
	return value, err
}

func typed[Request, Reply any](answer func(context.Context, Request) (Reply, error)) handler {
	return func(ctx context.Context, encoded []byte) ([]byte, error) {
		request, err := decode[Request](encoded, nil)
		if err != nil {
			return nil, err
		}
		reply, err := answer(ctx, request)
		if err != nil {
			return nil, err
		}
		return encode(reply)
	}
}

// ask is call for a typed handler.
func ask[Reply any](ctx context.Context, m *Member, node int, v verb, request any) (reply Reply, err error) {
	encoded, err := encode(request)
	if err != nil {
		return reply, err
	}
	return decode[Reply](m.call(ctx, node, v, encoded))
}

// errUnreachable means that a call may or may not have been carried out, and that another node can be tried.
func errUnreachable(format string, args ...any) error {
	return sqlerr.New(sqlerr.ConnectionFailure, format, args...)
}

func isUnreachable(err error) bool { return sqlerr.CodeOf(err) == sqlerr.ConnectionFailure }

// call ends as soon as the node, which may be this one, fails to answer a ping.
func (m *Member) call(ctx context.Context, node int, v verb, request []byte) ([]byte, error) {
	g := m.group.Load()
	if node == g.Node {
		return m.handler(v)(ctx, request)
	}
	p, err := m.peerOf(node)
	if err != nil {
		return nil, err
	}
	return p.call(ctx, g.Cluster, v, request)
}

// call takes "" for the cluster if either side may be no member of it.
func (p *peer) call(outer context.Context, cluster string, v verb, request []byte) ([]byte, error) {
	ctx, cancel := context.WithCancel(outer)
	defer cancel()
	defer context.AfterFunc(p.answering(), cancel)()
	conn := p.control
	if cluster == "" {
		conn = p.open
	} else if v == farVerb || v == taskVerb {
		conn = p.queries
	}
	var reply []byte
	stream, err := openStream(ctx, conn, cluster, callMethod)
	if err == nil {
		// A failure to send shows in the reply.
		if sendAll(stream, append([]byte{byte(v)}, request...)) == nil {
			_ = stream.CloseSend()
		}
		reply, err = receiveAll(stream)
	}
	switch refusal := status.Convert(err); {
	case err != nil && outer.Err() != nil:
		return nil, outer.Err()
	case refusal.Code() == codes.PermissionDenied && v == joinVerb:
		return nil, sqlerr.New(sqlerr.InvalidAuthorization, "%s refuses this node: %s", p.address, refusal.Message())
	case refusal.Code() == codes.PermissionDenied:
		return nil, errUnreachable("%s refuses this node: %s", p.address, refusal.Message())
	case err != nil || len(reply) == 0:
		return nil, errUnreachable("the node at %s does not answer: %s", p.address, refusal.Message())
	case reply[0] != 0 && len(reply) >= 6:
		return nil, &sqlerr.Error{Code: sqlerr.Code(reply[1:6]), Message: string(reply[6:])}
	}
	return reply[1:], nil
}

func openStream(ctx context.Context, conn *grpc.ClientConn, cluster, method string) (grpc.ClientStream, error) {
	return conn.NewStream(metadata.AppendToOutgoingContext(ctx, clusterHeader, cluster), &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, method)
}

type stream interface {
	SendMsg(message any) error
	RecvMsg(message any) error
}

func sendAll(s stream, data []byte) error {
	for chunk := range slices.Chunk(data, chunkBytes) {
		if err := s.SendMsg(wrapperspb.Bytes(chunk)); err != nil {
			return err
		}
	}
	return nil
}

func receiveAll(s stream) (data []byte, err error) {
	for {
		var chunk wrapperspb.BytesValue
		if err := s.RecvMsg(&chunk); errors.Is(err, io.EOF) {
			return data, nil
		} else if err != nil {
			return nil, err
		}
		if data == nil {
			data = chunk.Value
		} else {
			data = append(data, chunk.Value...)
		}
	}
}

func (m *Member) newServer() *grpc.Server {
	return NewGRPCServer(grpc.UnknownServiceHandler(m.handle), grpc.Creds(credentials.NewTLS(m.tls)))
}

func (m *Member) handle(_ any, s grpc.ServerStream) error {
	method, _ := grpc.MethodFromServerStream(s)
	if method != callMethod && method != raftMethod {
		return status.Errorf(codes.Unimplemented, "unknown method %s", method)
	}
	if m.config.TLS != nil && len(tlsOf(s.Context()).VerifiedChains) == 0 {
		return status.Error(codes.PermissionDenied, "a node needs a certificate that the cluster's CA has signed")
	}
	isMember := m.isFromMember(s.Context())
	if method == raftMethod && isMember {
		return m.group.Load().streams.serve(memberStream{s, m})
	}
	var first wrapperspb.BytesValue
	if err := s.RecvMsg(&first); err != nil {
		return err
	}
	if method == raftMethod || len(first.Value) == 0 || !isMember && (!verb(first.Value[0]).isOpen() || len(first.Value) >= chunkBytes) {
		return errStranger
	}
	request := first.Value[1:]
	if isMember {
		rest, err := receiveAll(s)
		if err != nil {
			return err
		}
		request = append(request, rest...)
	}
	reply, err := m.answer(s.Context(), verb(first.Value[0]), request)
	if err != nil {
		return sendAll(s, []byte("\x01"+string(sqlerr.CodeOf(err))+err.Error()))
	}
	return sendAll(s, append([]byte{0}, reply...))
}

func (m *Member) answer(ctx context.Context, v verb, request []byte) (reply []byte, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = sqlerr.New(sqlerr.Internal, "internal error on the node at %s: %v", m.config.Address, cause)
		}
	}()
	if !m.peers.enter() {
		return nil, errUnreachable("the node at %s is shutting down", m.config.Address)
	}
	defer m.peers.calls.Done()
	if reply, err = m.handler(v)(ctx, request); err != nil && ctx.Err() != nil {
		err = errUnreachable("the node at %s is shutting down", m.config.Address)
	}
	return reply, err
}

var errStranger = status.Error(codes.PermissionDenied, "the two are not in the same cluster")

// A memberStream ends once its caller is no member any more.
type memberStream struct {
	grpc.ServerStream
	member *Member
}

func (s memberStream) RecvMsg(message any) error {
	if err := s.ServerStream.RecvMsg(message); err != nil || s.member.isFromMember(s.Context()) {
		return err
	}
	return errStranger
}
