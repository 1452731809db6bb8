package service

import (
	"context"
	"errors"
	"net"
	"testing"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/server"
	"rpkdb/server/api"
	"rpkdb/server/auth"
	"rpkdb/server/client"
)

func TestAStatementEndsWithItsClient(t *testing.T) {
	node := must(server.Open(t.TempDir(), server.Options{Create: true, Threads: 1}))
	outcome := make(chan error, 1)
	node.Watch(func(_ server.Call, _ server.Summary, err error) { outcome <- err })
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	ctx, stop := context.WithCancel(t.Context())
	served := make(chan error)
	go func() { served <- Serve(ctx, node, listener, auth.Policy{}) }()
	defer func() {
		stop()
		if err := errors.Join(<-served, node.Close()); err != nil {
			t.Error(err)
		}
	}()
	db := must(client.Dial(listener.Addr().String()))
	must(db.API().Query(t.Context(), &api.QueryRequest{Sql: "SELECT sum(a % b) FROM generate_series(1, 1000000) a, generate_series(1, 1000000) b"}))
	for len(node.Running(server.Login{})) == 0 {
		time.Sleep(time.Millisecond)
	}
	db.Close()
	select {
	case err := <-outcome:
		if sqlerr.CodeOf(err) != sqlerr.QueryCanceled {
			t.Errorf("the statement ended with %v", err)
		}
	case <-time.After(time.Minute):
		t.Fatal("the statement runs on")
	}
}
