package console

import (
	"net/http"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/queries/parse"
	"rpkdb/server"
)

func fatesOf(results []*result) (fates []fate) {
	for _, got := range results {
		if got.Fate != "" {
			fates = append(fates, got.Fate)
		}
	}
	return fates
}

func TestEachWriteHasItsFate(t *testing.T) {
	s := newSite(t, "CREATE TABLE t (n int PRIMARY KEY)")
	for _, scene := range []struct{ sql, fates, verdict, rows string }{
		{"INSERT INTO t VALUES (1); BEGIN; INSERT INTO t VALUES (2); SELECT 1 / 0; COMMIT", `["committed","rolled back"]`,
			"Statement 4 of 5 had no effect. Writes before it: 1 committed, 1 rolled back. The rest was not run.", `[["1"]]`},
		{"BEGIN; INSERT INTO t VALUES (1); COMMIT AND CHAIN; INSERT INTO t VALUES (2); INSERT INTO t VALUES (2)", `["committed","rolled back"]`,
			"Statement 5 of 5 had no effect. Writes before it: 1 committed, 1 rolled back.", `[["1"]]`},
		{`BEGIN; INSERT INTO t VALUES (1); SAVEPOINT a; INSERT INTO t VALUES (2); SAVEPOINT a; INSERT INTO t VALUES (3); RELEASE a;
			ROLLBACK TO a; INSERT INTO t VALUES (4); END`, `["committed","rolled back","rolled back","committed"]`, "", `[["1"],["4"]]`},
		{"BEGIN; INSERT INTO t VALUES (1); ROLLBACK AND CHAIN; INSERT INTO t VALUES (2)", `["rolled back","rolled back"]`, "", "null"},
		{"INSERT INTO t VALUES (1); SELEC", "null", "Nothing was run.", "null"},
		{"SELECT 1; SELECT nope", "null", "", "null"},
	} {
		got := s.run(scene.sql)
		same(t, fatesOf(got.Results), scene.fates)
		same(t, got.Verdict, asJSON(scene.verdict))
		same(t, s.run("SELECT n FROM t ORDER BY 1; DELETE FROM t").Results[0].Cells, scene.rows)
	}
}

func TestCommitOfUnknownOutcome(t *testing.T) {
	node, err := server.Open(t.TempDir(), server.Options{Create: true})
	must(t, err)
	defer node.Close()
	v := &visit{Session: node.NewSession(), node: node}
	defer v.Close()
	script, err := parse.Script("CREATE TABLE t (n int); BEGIN; INSERT INTO t VALUES (1); COMMIT")
	must(t, err)
	results, err := v.runScript(t.Context(), script[:3], false)
	must(t, err)
	same(t, v.verdict(script, 3, sqlerr.New(sqlerr.CompletionUnknown, "the leader has gone")),
		`"Statement 4 of 4 may or may not have taken effect. Writes before it: 1 committed, 1 unknown."`)
	same(t, fatesOf(results), `["committed","unknown"]`)
}

func TestTicketRunsOnce(t *testing.T) {
	s := newSite(t, "CREATE TABLE t (n int); CREATE USER ann SUPERUSER PASSWORD 'ann'").as("ann")
	s.run("CREATE USER bob SUPERUSER PASSWORD 'bob'")
	issue := func() string { return ask[string](s, "ticket", struct{}{}) }
	insert := runRequest{SQL: "INSERT INTO t VALUES (1) RETURNING n", Ticket: issue()}
	same(t, ask[runResponse](s, "run", insert).Results[0].Cells, `[["1"]]`)
	for _, got := range []runResponse{ask[runResponse](s, "run", insert), ask[runResponse](s, "outcome", ticketRequest{insert.Ticket})} {
		same(t, []any{got.Results[0].Tag, got.Results[0].Fate, got.Results[0].LostRows}, `["INSERT 0 1","committed",true]`)
	}
	s.as("bob").expect(http.StatusBadRequest, "40003", "/api/outcome", ticketRequest{insert.Ticket})

	// A run that arrives after it has been given up does nothing, and nor does one that the node cannot place.
	insert.Ticket = issue()
	same(t, ask[runResponse](s, "outcome", ticketRequest{insert.Ticket}).Verdict, `"Nothing was run."`)
	same(t, ask[runResponse](s, "run", insert).Verdict, `"Nothing was run."`)
	insert.Ticket = "from before a restart"
	s.expect(http.StatusBadRequest, "40003", "/api/run", insert)
	same(t, s.run("SELECT count(*) FROM t").Results[0].Cells, `[["1"]]`)
}

func TestOldTicketsAreForgotten(t *testing.T) {
	s := newSite(t, "")
	running := runRequest{SQL: "SELECT sum(a + b) FROM generate_series(1, 10000000) a, generate_series(1, 100000) b", Ticket: ask[string](s, "ticket", struct{}{})}
	go func() { _, _, _ = s.request(t.Context(), "/api/run", running) }()
	s.awaitRunning(1)
	old := ask[string](s, "ticket", struct{}{})
	for range maxTickets {
		ask[string](s, "ticket", struct{}{})
	}
	s.expect(http.StatusBadRequest, "40003", "/api/outcome", ticketRequest{old})
	s.expect(http.StatusOK, "ERROR 57014", "/api/outcome", ticketRequest{running.Ticket})
}
