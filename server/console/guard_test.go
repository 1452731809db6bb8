package console

import (
	"context"
	"net/http"
	"strings"
	"testing"
)

const users = "CREATE TABLE t (a int); CREATE USER root SUPERUSER PASSWORD 'root'; CREATE USER ann PASSWORD 'ann'; CREATE USER bob PASSWORD 'bob'"

func TestOtherOriginsAndHostsAreRefused(t *testing.T) {
	s := newSite(t, "CREATE TABLE t (a int)")
	insert := runRequest{SQL: "INSERT INTO t VALUES (1)"}
	for _, headers := range [][]string{
		{"Origin", "http://other.example"},
		{"Origin", "null"},
		{"Origin", "http://127.0.0.1:1"},
		{"Sec-Fetch-Site", "cross-site"},
		{"Sec-Fetch-Site", "same-site", "Sec-Fetch-Dest", "iframe"},
		{"Host", "other.example:8080", "Origin", "http://other.example:8080", "Sec-Fetch-Site", "same-origin"},
		{"Host", "127.0.0.1.other.example"},
		{"Host", "localhost.other.example", "Sec-Fetch-Dest", "document"},
	} {
		s.expect(http.StatusForbidden, "42501", "/api/run", insert, headers...)
		s.expect(http.StatusForbidden, "42501", "/metrics", nil, headers...)
		s.expect(http.StatusForbidden, "42501", "/", nil, headers...)
	}
	s.expect(http.StatusBadRequest, "08P01", "/api/run", insert, "Content-Type", "text/plain")
	s.expect(http.StatusNotFound, "", "/api/run?sql=INSERT+INTO+t+VALUES+(1)", nil)
	s.expect(http.StatusBadRequest, "54000", "/api/run", runRequest{SQL: strings.Repeat(" ", maxRequestBytes)})
	s.expect(http.StatusBadRequest, "08P01", "/api/run", []int{1})
	for _, host := range []string{"localhost:8080", "[::1]:8080", "DB.example.", "127.0.0.1"} {
		s.expect(http.StatusOK, `"rows":[["0"]]`, "/api/run", runRequest{SQL: "SELECT count(*) FROM t"}, "Host", host, "Origin", "http://"+host)
	}
	s.expect(http.StatusOK, "<title>rpkdb", "/", nil, "Sec-Fetch-Site", "cross-site", "Sec-Fetch-Dest", "document")
}

func TestEveryRouteButHealthNeedsAUser(t *testing.T) {
	s := newSite(t, users)
	for _, route := range []string{"run", "csv", "row", "schema", "nodes", "running", "cancel"} {
		s.expect(http.StatusUnauthorized, "28000", "/api/"+route, struct{}{})
	}
	s.expect(http.StatusUnauthorized, "28000", "/", nil)
	s.as("eve").expect(http.StatusUnauthorized, "28P01", "/metrics", nil)
	s.expect(http.StatusOK, "ok", "/healthz", nil, "Host", "any.example")
	s.expect(http.StatusOK, "ok", "/readyz", nil)
	s.as("ann").expect(http.StatusOK, "ERROR 42501", "/api/run", runRequest{SQL: "INSERT INTO t VALUES (1)"})
	s.as("root").expect(http.StatusOK, "INSERT 0 1", "/api/run", runRequest{SQL: "INSERT INTO t VALUES (1)"})
	if log := s.log.String(); strings.Count(log, `"msg":"login refused","user":"eve","from":"127.0.0.1:`) != 1 {
		t.Errorf("the log has:\n%s", log)
	}
}

const endless = "SELECT sum(a + b) FROM generate_series(1, 10000000) a, generate_series(1, 100000) b"

func TestOnlyItsUserOrASuperuserSeesAndCancelsACall(t *testing.T) {
	s := newSite(t, users)
	for _, canceller := range []string{"ann", "root"} {
		answer := make(chan string)
		go func() {
			_, text, _ := s.as("ann").request(t.Context(), "/api/run", runRequest{SQL: endless})
			answer <- text
		}()
		call := s.as(canceller).awaitRunning(1)[0]
		same(t, []string{call.User, call.Text}, asJSON([]string{"ann", endless}))
		s.as("bob").awaitRunning(0)
		s.as("bob").expect(http.StatusBadRequest, "P0002", "/api/cancel", map[string]any{"id": call.ID})
		s.as(canceller).expect(http.StatusOK, "", "/api/cancel", map[string]any{"id": call.ID})
		if text := <-answer; !strings.Contains(text, "ERROR 57014: canceling statement due to user request") {
			t.Errorf("ann got %s", text)
		}
	}
}

func TestStatementEndsWithItsRequestOrTheServer(t *testing.T) {
	s := newSite(t, "")
	ctx, leave := context.WithCancel(t.Context())
	go func() { _, _, _ = s.request(ctx, "/api/run", runRequest{SQL: endless}) }()
	s.awaitRunning(1)
	leave()
	s.awaitRunning(0)
	// The clean-up stops the server, and fails unless that ends this one.
	go func() { _, _, _ = s.request(context.Background(), "/api/run", runRequest{SQL: endless}) }()
	s.awaitRunning(1)
}
