package service

import (
	"context"
	"net"
	"time"

	"golang.org/x/net/netutil"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection"

	"rpkdb/server"
	"rpkdb/server/api"
	"rpkdb/server/auth"
	"rpkdb/server/cluster"
)

const (
	// transportBytes is where gRPC itself refuses a message, unread. Below it, a refusal can carry a SQLSTATE.
	transportBytes = 2 * api.MaxRequestBytes
	// callGrace is how long the calls in hand may go on once the server is told to stop.
	callGrace = 10 * time.Second
	// hangUpGrace is how long their last responses then have to leave. A health watch would hold its connection for ever.
	hangUpGrace = time.Second
)

// maxConnections are served at once, each with up to maxCalls. Those beyond wait. Other nodes' do not count.
const maxConnections, maxCalls = 1000, 2 * maxSessions

// Serve answers calls on listener until ctx ends. When it returns, none is running.
func Serve(ctx context.Context, node *server.Node, listener net.Listener, policy auth.Policy) error {
	s, security := newService(node), insecure.NewCredentials()
	if s.policy = &policy; policy.TLS != nil {
		security = credentials.NewTLS(policy.TLS)
	}
	var broken <-chan struct{}
	if member := node.Member(); member != nil {
		listener, broken = member.ServePeers(listener), member.Done()
	}
	transport := cluster.NewGRPCServer(
		grpc.Creds(security), grpc.MaxConcurrentStreams(maxCalls),
		grpc.ForceServerCodecV2(checkingCodec{encoding.GetCodecV2(proto.Name)}),
		grpc.MaxRecvMsgSize(transportBytes),
	)
	transport.RegisterService(&s.desc, s)
	state := health.NewServer()
	state.SetServingStatus(s.desc.ServiceName, grpc_health_v1.HealthCheckResponse_SERVING)
	grpc_health_v1.RegisterHealthServer(transport, state)
	reflection.Register(transport)

	failed := make(chan error, 1)
	go func() { failed <- transport.Serve(netutil.LimitListener(listener, maxConnections)) }()
	var err error
	select {
	case err = <-failed:
	case <-broken:
		err = node.Member().Err()
	case <-ctx.Done():
	}
	state.Shutdown()
	s.stop()
	hungUp, idle := inBackground(transport.GracefulStop), inBackground(s.calls.Wait)
	await(idle, callGrace)
	s.end()
	await(hungUp, hangUpGrace)
	transport.Stop()
	<-idle
	return err
}

func inBackground(work func()) <-chan struct{} {
	done := make(chan struct{})
	go func() {
		defer close(done)
		work()
	}()
	return done
}

func await(done <-chan struct{}, limit time.Duration) {
	select {
	case <-done:
	case <-time.After(limit):
	}
}
