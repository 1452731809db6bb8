package service

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"

	"rpkdb/internal/sqlerr"
	"rpkdb/server/api"
	"rpkdb/server/client"
)

// endless would take days.
const endless = "SELECT max(a.i - b.i) FROM generate_series(1, 10000000) a(i), generate_series(1, 10000000) b(i)"

func TestEveryTypeGoesInAndComesOut(t *testing.T) {
	s := served(t)
	s.run(`CREATE TABLE kinds (id int PRIMARY KEY, b bool, big bigint, n numeric, r real, f float8, t text, raw bytea,
		d date, ts timestamp, tz timestamptz, clock time, span interval, u uuid, j jsonb)`)
	moment := time.Date(2024, 2, 29, 13, 0, 0, 5000, time.FixedZone("", 3600))
	names := strings.Fields("b big n r f t raw d ts tz clock span u j")
	values := []any{true, int64(math.MinInt64), "0.10", 0.5, math.Inf(-1), "it's $1 é", []byte{0, 255}, moment, moment, moment,
		"23:59:01", 90 * time.Minute, "{A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11}", `{"b":1,"a":[]}`}
	s.run("INSERT INTO kinds VALUES (1, $1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14)", values...)
	full, empty := client.Row{"id": 2}, client.Row{"id": 3}
	for i, name := range names {
		full[name], empty[name] = values[i], nil
	}
	must(s.db.Apply(t.Context(), "", client.Insert("kinds", full, empty)))
	const want = "true,-9223372036854775808,0.10,0.5,-Inf,it's $1 é,[0 255],2024-02-29 00:00:00 +0000 UTC,2024-02-29 13:00:00.000005 +0000 UTC," +
		`2024-02-29 12:00:00.000005 +0000 UTC,23:59:01,01:30:00,a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11,{"a": [], "b": 1}`
	s.holds("SELECT * FROM kinds ORDER BY id", "1,"+want+"; 2,"+want+"; 3"+strings.Repeat(",<nil>", len(names)))
}

func TestSessionsTimeZoneAppliesBothWays(t *testing.T) {
	s := local(t)
	session := must(s.db.Session(t.Context()))
	must(session.Execute(t.Context(), "SET TIME ZONE 'Asia/Kolkata'; CREATE TABLE log (at timestamptz PRIMARY KEY); INSERT INTO log VALUES ($1)", "2024-01-01 05:30"))
	must(session.Apply(t.Context(), "", client.Insert("log", client.Row{"at": "2024-01-02 05:30"})))
	s.holds("SELECT at::text FROM log ORDER BY at", "2024-01-01 00:00:00+00; 2024-01-02 00:00:00+00")
	rows := must(session.Query(t.Context(), "SELECT min(at), min(at) FROM log"))
	var text string
	var at time.Time
	if rows.Next(); rows.Scan(&text, &at) != nil || text != "2024-01-01 05:30:00+05:30" || at.Unix() != 1704067200 {
		t.Errorf("got %s and %v", text, at)
	}
}

func TestLargeResultSuitsAClientWithDefaultLimits(t *testing.T) {
	s := served(t)
	stream := must(api.NewDatabaseClient(s.conn).Query(t.Context(), &api.QueryRequest{Sql: "SELECT i, repeat('x', 5000 + i % 2) FROM generate_series(1, 3000) i"}))
	var sum, summarized int64
	for response, err := stream.Recv(); !errors.Is(err, io.EOF); response, err = stream.Recv() {
		if columns := must(response, err).GetRows().GetColumns(); len(columns) > 0 {
			for row, i := range columns[0].Ints {
				sum += i + int64(len(columns[1].Texts[row]))
			}
		}
		summarized += response.GetSummary().GetRows()
	}
	if sum != 3000*3001/2+3000*5000+1500 || summarized != 3000 {
		t.Errorf("the rows sum to %d, and the summary counts %d", sum, summarized)
	}
}

func TestErrorsCarryTheirStateAndPlace(t *testing.T) {
	bothWays(t, func(s *site) {
		execute := func(sql string, args ...any) error { return errOf(s.db.Execute(s.Context(), sql, args...)) }
		s.refused(execute("INSERT INTO shop VALUES (1)"), codes.AlreadyExists, "23505", "shop")
		s.refused(execute("INSERT INTO sale VALUES (9, 1)"), codes.FailedPrecondition, "23503", "shop")
		s.refused(execute("TABLE shops"), codes.NotFound, "42P01", `"shop"`)
		s.refused(execute("LISTEN x"), codes.Unimplemented, "0A000", "LISTEN")
		s.refused(execute("SELECT $2", 1), codes.InvalidArgument, "42P02", "$2")
		s.refused(execute("SELECT $1", "a\x00"), codes.InvalidArgument, "22021", "$1")
		s.refused(execute("SET rpk = off"), codes.FailedPrecondition, "55000", "OpenSession")
		s.refused(execute("BEGIN; DELETE FROM shop"), codes.FailedPrecondition, "25001", "rolled back")
		s.refused(errOf(s.db.Query(s.Context(), "DELETE FROM shop; SELECT 1")), codes.InvalidArgument, "42601", "one statement")
		s.refused(errOf(s.api.Execute(s.Context(), &api.ExecuteRequest{Sql: "SELECT 1", Session: "gone"})), codes.NotFound, "08003", "session")
		for sql, want := range map[string]client.Error{"SELECT 1; SELECT nope": {Code: "42703", Position: 18}, "SELECT '\xe9'": {Code: "22021", Position: 9}} {
			if got := new(client.Error); !errors.As(execute(sql), &got) || got.Code != want.Code || got.Position != want.Position {
				s.Errorf("%q: got %#v", sql, got)
			}
		}
		s.holds("SELECT count(*) FROM shop", "3")
	})
}

func TestDeadlineStopsTheWork(t *testing.T) {
	bothWays(t, func(s *site) {
		// A session runs one call at a time, so the next one shows that the work has ended.
		session := must(s.db.Session(s.Context()))
		// A client that gives up before the server has answered cannot know what became of a write.
		for sql, states := range map[string][]string{endless: {"57014"}, "DELETE FROM shop; INSERT INTO shop (id) " + endless: {"57014", "40003"}} {
			ctx, cancel := context.WithTimeout(s.Context(), 50*time.Millisecond)
			_, err := session.Execute(ctx, sql)
			if cancel(); !errors.Is(err, context.DeadlineExceeded) || !slices.Contains(states, err.(*client.Error).Code) { //nolint:errorlint // it is never wrapped
				s.Errorf("got %#v", err)
			}
			if rows := must(session.Execute(s.Context(), "TABLE shop")); rows != 3 {
				s.Errorf("shop has %d rows", rows)
			}
		}
	})
}

func TestEndOfASessionRollsBack(t *testing.T) {
	bothWays(t, func(s *site) {
		session := must(s.db.Session(s.Context()))
		must(session.Execute(s.Context(), "BEGIN; DELETE FROM shop; ALTER TABLE shop ADD rent int"))
		stopped := make(chan error)
		go func() {
			stopped <- errOf(s.api.Execute(s.Context(), &api.ExecuteRequest{Sql: endless, Session: session.ID()}))
		}()
		time.Sleep(20 * time.Millisecond)
		if session.Close(); <-stopped == nil {
			s.Error("the endless query succeeded")
		}
		s.run("ALTER TABLE shop ADD rent int DEFAULT 1")
		s.holds("SELECT sum(rent) FROM shop", "3")
	})
}

func TestTransactionsRetryUntilEachCounts(t *testing.T) {
	s := served(t)
	s.run("INSERT INTO sale VALUES (1, 1, 0), (2, 1, 0)")
	var group errgroup.Group
	for worker := range 40 {
		group.Go(func() error {
			const add = "UPDATE sale SET price = price + 1 WHERE shop = $1 AND n = 1"
			if worker%2 == 0 {
				return errOf(s.db.Execute(t.Context(), add, 1))
			}
			return s.db.Transact(t.Context(), func(tx *client.Session) error {
				return cmp.Or(errOf(tx.Execute(t.Context(), add, 1)), errOf(tx.Execute(t.Context(), add, 2)))
			})
		})
	}
	if err := group.Wait(); err != nil {
		t.Fatal(err)
	}
	s.holds("SELECT price FROM sale ORDER BY shop", "40.00; 20.00")

	err := s.db.Transact(t.Context(), func(tx *client.Session) error {
		must(tx.Execute(t.Context(), "DELETE FROM sale"))
		rows := must(tx.Query(t.Context(), "TABLE shop"))
		if _, err := tx.Execute(t.Context(), "SELECT 1"); sqlerr.CodeOf(err) != "55006" {
			t.Errorf("beside open rows: %v", err)
		}
		_ = rows.Close()
		_, _ = tx.Apply(t.Context(), "", client.Insert("nowhere"))
		return nil
	})
	if sqlerr.CodeOf(err) != "25P02" {
		t.Errorf("after an error that was passed over: %v", err)
	}
	s.holds("SELECT count(*) FROM sale", "2")
}

func TestShutdownEndsSessionsAndTellsWatchers(t *testing.T) {
	s := served(t)
	watch := must(grpc_health_v1.NewHealthClient(s.conn).Watch(t.Context(), &grpc_health_v1.HealthCheckRequest{Service: "rpkdb.v1.Database"}))
	session := must(s.api.OpenSession(t.Context(), &api.OpenSessionRequest{}))
	must(s.api.Execute(t.Context(), &api.ExecuteRequest{Sql: "BEGIN; DROP TABLE sale", Session: must(session.Recv()).Session}))
	before := must(watch.Recv()).Status
	if err := s.stop(); err != nil {
		t.Fatal(err)
	}
	if after := must(watch.Recv()).Status; before != grpc_health_v1.HealthCheckResponse_SERVING || after != grpc_health_v1.HealthCheckResponse_NOT_SERVING {
		t.Errorf("health went from %v to %v", before, after)
	}
	s.refused(errOf(session.Recv()), codes.Unavailable, "57P01", "shutting down")
}

func TestCloseStopsTheCallsInHand(t *testing.T) {
	s := local(t)
	stopped := make(chan error)
	go func() { stopped <- errOf(s.db.Execute(t.Context(), endless)) }()
	must(s.db.Query(t.Context(), "SELECT * FROM generate_series(1, 100000000)"))
	if err := s.db.Close(); err != nil {
		t.Error(err)
	}
	s.refused(<-stopped, codes.Unavailable, "57P01", "shutting down")
	s.refused(errOf(s.db.Query(t.Context(), "SELECT 1")), codes.Unavailable, "57P01", "shutting down")
}
