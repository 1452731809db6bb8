package server_test

import (
	"bytes"
	"context"
	"io"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/queries/plan/plantest"
	"rpkdb/server"
	"rpkdb/server/api"
)

// gives runs a script in a session, and compares the rows of its last query, or its SQLSTATE.
func gives(t *testing.T, s *server.Session, script, want string) {
	t.Helper()
	var a plantest.Answer
	err := s.Execute(t.Context(), script, &a)
	got := strings.Join(a.Texts, " ")
	if err != nil {
		got = string(sqlerr.CodeOf(err))
	}
	if got != want {
		t.Errorf("%s\n got %s (%v)\nwant %s", script, got, err, want)
	}
}

func loadText(ctx context.Context, s *server.Session, table, file, text string) error {
	_, err := s.Load(ctx, server.Load{
		Tables: []server.TableFiles{{Table: table, Files: []string{file}}},
		Open:   func(string) (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(text)), nil },
	})
	return err
}

const withTemporaries = `CREATE TABLE kept (n int); INSERT INTO kept VALUES (1);
	CREATE TEMP TABLE notes (id serial PRIMARY KEY, body text UNIQUE); INSERT INTO notes (body) VALUES ('a secret');
	CREATE TEMP VIEW over_kept AS TABLE kept`

func wantOnlyKept(t *testing.T, node *server.Node) {
	t.Helper()
	v := node.Current()
	if names := append(v.TableNames(), v.ViewNames()...); strings.Join(names, " ") != "kept" || len(v.Tables()) != 1 {
		t.Errorf("there are %d stored tables, and the relations %q", len(v.Tables()), names)
	}
	for key, object := range v.Objects() {
		if object.Counter == nil {
			t.Errorf("%s is left", key)
		}
	}
}

func TestTemporaryRelationsAreOneSessionsAndEndWithIt(t *testing.T) {
	db := openClient(t, t.TempDir(), 0)
	own, other := db.node.NewSession(), db.node.NewSession()
	gives(t, own, withTemporaries, "")
	stored := db.node.Current().TableNames()[1]
	for _, name := range []string{"notes", "pg_temp.notes", stored, `"` + stored + `"`} {
		for _, verb := range []string{"TABLE ", "DELETE FROM "} {
			gives(t, other, verb+name, "42P01")
		}
	}
	if err := loadText(t.Context(), other, stored, "a.csv", "id\n7\n"); sqlerr.CodeOf(err) != sqlerr.UndefinedTable {
		t.Errorf("another session's load gave %v", err)
	}
	gives(t, other, "SELECT relname FROM pg_class UNION ALL SELECT nspname FROM pg_namespace WHERE nspname LIKE '%temp%'", "kept")
	if described, err := db.API().GetSchema(t.Context(), &api.GetSchemaRequest{}); err != nil || len(described.Tables)+len(described.Views) != 1 {
		t.Errorf("GetSchema gave %v, %v", described, err)
	}

	gives(t, other, "CREATE TEMP TABLE notes AS SELECT 5 AS id; ALTER TABLE kept RENAME n TO m; ALTER TABLE kept ADD x int; ALTER TABLE kept DROP x; TABLE notes", "5")
	must(t, loadText(t.Context(), own, "notes", "a.csv", "id\n7\n"))
	gives(t, own, "SELECT id, n FROM notes, over_kept ORDER BY 1", "1,1 7,1")
	gives(t, other, "DROP TABLE kept", "2BP01")

	must(t, other.Discard())
	gives(t, other, "TABLE notes", "42P01")
	gives(t, own, "BEGIN; DROP VIEW over_kept", "")
	own.Close()
	wantOnlyKept(t, db.node)
}

func TestABackupHasNothingTemporary(t *testing.T) {
	db, restored := openClient(t, t.TempDir(), 0), openClient(t, t.TempDir(), 0)
	s := db.node.NewSession()
	defer s.Close()
	gives(t, s, withTemporaries, "")
	for _, step := range []string{"", "VACUUM"} {
		var backup bytes.Buffer
		gives(t, s, step, "")
		must(t, db.Backup(t.Context(), &backup))
		if bytes.Contains(backup.Bytes(), []byte("secret")) || bytes.Contains(backup.Bytes(), []byte("pg_temp")) {
			t.Errorf("after %q, the backup holds a temporary table", step)
		}
		if step == "VACUUM" {
			must(t, restored.Restore(t.Context(), &backup))
		}
	}
	wantOnlyKept(t, restored.node)
	gives(t, s, "SELECT body FROM notes", "a secret")
}

func TestOpeningDropsWhatSessionsLeftBehind(t *testing.T) {
	dir := t.TempDir()
	db := openClient(t, dir, 0)
	gives(t, db.node.NewSession(), withTemporaries, "")
	must(t, db.Close())
	wantOnlyKept(t, openClient(t, dir, 0).node)
}
