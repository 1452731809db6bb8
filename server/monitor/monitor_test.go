package monitor

import (
	"errors"
	"log/slog"
	"strings"
	"testing"
	"time"

	"rpkdb/server"
)

func TestTheLogKeepsNoValues(t *testing.T) {
	var log strings.Builder
	node, err := server.Open(t.TempDir(), server.Options{Create: true, Log: slog.New(slog.NewJSONHandler(&log, nil))})
	if err != nil {
		t.Fatal(err)
	}
	m, session := Watch(node, "test", time.Nanosecond), node.NewSession()
	for _, sql := range []string{
		"CREATE TABLE t (a text PRIMARY KEY DEFAULT 'secret', b bigint)",
		"INSERT INTO t VALUES ($$secret$$, 4111111111111111) -- secret",
		"INSERT INTO t VALUES (E'\\'secret', 1), ('secret', 2)",
		"SELECT 'it's secret'",
		`CREATE USER u PASSWORD "secret"`,
	} {
		_, _, _ = session.Batch(t.Context(), sql, nil, server.Once{})
	}
	m.ended(server.Call{Kind: server.SQLCall}, server.Summary{}, errors.New(`cannot convert "secret" here`))
	if err := node.Close(); err != nil {
		t.Fatal(err)
	}
	text := log.String()
	if strings.Contains(text, "secret") || strings.Contains(text, "4111111111111111") ||
		!strings.Contains(text, "INSERT INTO t VALUES (?, ?), (?, ?)") || !strings.Contains(text, "cannot convert ? here") {
		t.Errorf("the log has:\n%s", text)
	}
}
