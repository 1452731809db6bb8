package pgwire

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgproto3"

	"rpkdb/internal/sqlerr"
	"rpkdb/server"
	"rpkdb/server/auth"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// start serves a directory until stop is called, or the test ends.
func start(t *testing.T, dir string) (address string, stop func()) {
	node, err := server.Open(dir, server.Options{Create: true, MemoryBytes: 256 << 20})
	must(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() {
		ended <- errors.Join(Serve(ctx, node, listener, auth.Policy{}), node.Close())
		close(ended)
	}()
	stop = func() {
		cancel()
		must(t, <-ended)
	}
	t.Cleanup(stop)
	return listener.Addr().String(), stop
}

type client struct {
	*pgx.Conn
	t *testing.T
}

func dial(t *testing.T, address, login string) (client, error) {
	conn, err := pgx.Connect(t.Context(), "postgres://"+login+"@"+address+"/rpkdb?unknown_parameter=1")
	if err == nil {
		t.Cleanup(func() { conn.Close(context.Background()) })
	}
	return client{conn, t}, err
}

func connect(t *testing.T, address, login string) client {
	t.Helper()
	c, err := dial(t, address, login)
	must(t, err)
	return c
}

func fresh(t *testing.T) client {
	address, _ := start(t, t.TempDir())
	return connect(t, address, "anyone")
}

// gives runs a simple query, and compares its last result, or its SQLSTATE.
func (c client) gives(sql, want string) {
	c.t.Helper()
	results, err := c.PgConn().Exec(c.t.Context(), sql).ReadAll()
	got := string(sqlerr.CodeOf(err))
	if err == nil {
		last := results[len(results)-1]
		if got = last.CommandTag.String(); last.FieldDescriptions != nil {
			got = strings.NewReplacer("[", "", "]", "").Replace(fmt.Sprintf("%s", last.Rows))
		}
	}
	if got != want {
		c.t.Errorf("%s\n got %s (%v)\nwant %s", sql, got, err, want)
	}
}

func wantCode(t *testing.T, err error, want sqlerr.Code) {
	t.Helper()
	if sqlerr.CodeOf(err) != want {
		t.Errorf("got %v, want %s", err, want)
	}
}

// exchange sends messages, and returns the types of the answers up to the one that until names. An error is followed by its SQLSTATE.
func (c client) exchange(until byte, messages ...pgproto3.FrontendMessage) (answers string) {
	c.t.Helper()
	_, err := c.PgConn().Conn().Write(encode(messages...))
	must(c.t, err)
	for {
		message, err := c.PgConn().Frontend().Receive()
		must(c.t, err)
		data, _ := message.Encode(nil)
		answers += string(data[:1])
		if failure, ok := message.(*pgproto3.ErrorResponse); ok {
			answers += failure.Code
		}
		if data[0] == until || data[0] == 'Z' {
			return answers
		}
	}
}

func (c client) answers(want string, messages ...pgproto3.FrontendMessage) {
	c.t.Helper()
	if got := c.exchange(want[len(want)-1], messages...); got != want {
		c.t.Fatalf("got the messages %s, want %s", got, want)
	}
}

// refusesCopy checks that a COPY asks for its data before it fails.
func (c client) refusesCopy(sql, code string) {
	c.t.Helper()
	c.answers("G", &pgproto3.Query{String: sql})
	c.answers("E"+code+"Z", &pgproto3.CopyData{Data: []byte("1\n")}, &pgproto3.CopyDone{})
}
