package pgwire

import (
	"context"
	"errors"
	"net"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"

	"rpkdb/internal/sqlerr"
	"rpkdb/server"
	"rpkdb/server/auth"
)

func TestAStatementEndsWithItsClient(t *testing.T) {
	node, err := server.Open(t.TempDir(), server.Options{Create: true, MemoryBytes: 256 << 20, Threads: 1})
	must(t, err)
	outcomes := make(chan error, 10)
	node.Watch(func(_ server.Call, _ server.Summary, err error) { outcomes <- err })
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	ctx, stop := context.WithCancel(t.Context())
	served := make(chan error)
	go func() { served <- Serve(ctx, node, listener, auth.Policy{}) }()
	defer func() {
		stop()
		must(t, errors.Join(<-served, node.Close()))
	}()
	for _, messages := range [][]pgproto3.FrontendMessage{
		{&pgproto3.Query{String: endless}},
		{&pgproto3.Query{String: "CREATE TABLE t AS " + endless}, &pgproto3.Terminate{}},
		{&pgproto3.Parse{Query: endless}, &pgproto3.Bind{}, &pgproto3.Execute{MaxRows: 1}, &pgproto3.Sync{}},
	} {
		socket := connect(t, listener.Addr().String(), "anyone").PgConn().Conn()
		_, err := socket.Write(encode(messages...))
		must(t, errors.Join(err, socket.Close()))
		select {
		case err := <-outcomes:
			wantCode(t, err, sqlerr.QueryCanceled)
		case <-time.After(time.Minute):
			t.Fatal("the statement runs on")
		}
	}
}
