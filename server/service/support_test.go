package service

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"rpkdb/server"
	"rpkdb/server/api"
	"rpkdb/server/auth"
	"rpkdb/server/client"
)

const shops = `CREATE TABLE shop (id int PRIMARY KEY, name varchar(5) NOT NULL DEFAULT 'new');
	CREATE TABLE sale (shop int REFERENCES shop, n int, price numeric(6,2), PRIMARY KEY (shop, n));
	INSERT INTO shop VALUES (1, 'north'), (2, 'south'), (3, 'east')`

// A site is a database that holds shops.
type site struct {
	*testing.T
	db  *client.DB
	api api.DatabaseClient
	// conn and stop are a server's. The first has none of package client's manners.
	conn *grpc.ClientConn
	stop func() error
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newSite(t *testing.T, db *client.DB) *site {
	t.Cleanup(func() { db.Close() })
	s := &site{T: t, db: db, api: db.API()}
	s.run(shops)
	return s
}

func served(t *testing.T) *site {
	node, listener := must(server.Open(t.TempDir(), server.Options{Create: true})), must(net.Listen("tcp", "127.0.0.1:0"))
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- errors.Join(Serve(ctx, node, listener, auth.Policy{}), node.Close()) }()
	stop := sync.OnceValue(func() error { cancel(); return <-done })
	t.Cleanup(func() {
		if err := stop(); err != nil {
			t.Error(err)
		}
	})
	s := newSite(t, must(client.Dial(listener.Addr().String())))
	s.conn, s.stop = must(grpc.NewClient(listener.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()))), stop
	t.Cleanup(func() { s.conn.Close() })
	return s
}

func local(t *testing.T) *site {
	return newSite(t, client.New(NewLocal(must(server.Open(t.TempDir(), server.Options{Create: true})))))
}

func bothWays(t *testing.T, test func(s *site)) {
	t.Run("served", func(t *testing.T) { test(served(t)) })
	t.Run("local", func(t *testing.T) { test(local(t)) })
}

func (s *site) run(sql string, args ...any) {
	s.Helper()
	if _, err := s.db.Execute(s.Context(), sql, args...); err != nil {
		s.Fatalf("%s: %v", sql, err)
	}
}

// holds compares a result with values between commas, and rows between semicolons.
func (s *site) holds(sql, want string) {
	s.Helper()
	rows, err := s.db.Query(s.Context(), sql)
	if err != nil {
		s.Fatalf("%s: %v", sql, err)
	}
	var lines []string
	for rows.Next() {
		values, cells := make([]any, len(rows.Columns())), []string{}
		for i := range values {
			values[i] = new(any)
		}
		if err := rows.Scan(values...); err != nil {
			s.Fatal(err)
		}
		for _, value := range values {
			cells = append(cells, fmt.Sprint(*value.(*any)))
		}
		lines = append(lines, strings.Join(cells, ","))
	}
	if got := strings.Join(lines, "; "); got != want || rows.Err() != nil {
		s.Errorf("%s\n got %s (%v)\nwant %s", sql, got, rows.Err(), want)
	}
}

// refused checks a failure as a client in any language sees it.
func (s *site) refused(err error, code codes.Code, sqlstate, message string) {
	s.Helper()
	got, state := status.Convert(err), ""
	for _, detail := range got.Details() {
		state = detail.(*api.Error).Sqlstate
	}
	if got.Code() != code || state != sqlstate || !strings.Contains(got.Message(), message) {
		s.Errorf("got %v %s %q, want %v %s %q", got.Code(), state, got.Message(), code, sqlstate, message)
	}
}

func errOf[T any](_ T, err error) error { return err }

func named(names string, columns ...*api.Values) *api.NamedRows {
	return &api.NamedRows{Names: strings.Fields(names), Columns: columns}
}

func ints(values ...int64) *api.Values   { return &api.Values{Ints: values} }
func texts(values ...string) *api.Values { return &api.Values{Texts: values} }
