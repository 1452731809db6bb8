package server_test

import (
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/server/slt"
)

// Left alone, each of these statements would run for a long time.
func TestExpressionsDoNotOutliveTheTimeout(t *testing.T) {
	const (
		long = "repeat('a', 1500000)"
		like = " LIKE '%' || repeat('_', 500000) || 'a_b%'"
	)
	conn, err := slt.Sessions(t.Context(), openClient(t, t.TempDir(), 0).DB, `
		CREATE TABLE note (id int PRIMARY KEY, body text, seen boolean);
		INSERT INTO note VALUES (1, `+long+`), (2, 'short');
		CREATE TABLE checked (body text CHECK (NOT body`+like+`));
		CREATE TABLE filled (id int, seen boolean DEFAULT (`+long+like+`));
		CREATE TABLE tag (id int PRIMARY KEY, name text, digest text);
		INSERT INTO tag SELECT i, 'tag' || i % 3, md5(i::text) FROM generate_series(1, 3000) i`)()
	if err != nil {
		t.Fatal(err)
	}
	for _, sql := range []string{"VACUUM", "SET statement_timeout = 100"} {
		if _, err := conn.Execute(t.Context(), sql); err != nil {
			t.Fatal(err)
		}
	}
	for _, sql := range []string{
		"SELECT " + long + like,
		"SELECT 1 LIMIT (" + long + like + ")::int",
		"SELECT count(*) FROM note WHERE body" + like,
		"SELECT body" + strings.Replace(like, "LIKE", "ILIKE", 1) + " FROM note",
		"SELECT regexp_count(body, '(aa)*b|(aaa)*c|a') FROM note",
		"SELECT regexp_replace(body, '(aa)*b|(aaa)*c|a', 'x', 'g') FROM note",
		"SELECT substring(body FROM '^((?:aa)*b|a)*$') FROM note",
		"SELECT body ~ '(a{1000}){500}[bc]' FROM note",
		"SELECT body SIMILAR TO '%(a{1000}){500}[bc]' FROM note",
		"SELECT max(" + strings.Repeat("initcap(", 100) + "substr(body, 1 + i % 2)" + strings.Repeat(")", 100) + ") FROM note, generate_series(1, 200) i",
		"SELECT max(" + strings.Repeat("exp(ln(", 400) + "i + 0.5" + strings.Repeat("))", 400) + ") FROM generate_series(1, 2000) i",
		// The planner tries these on a dictionary and on a sample.
		"SELECT count(*) FROM tag WHERE repeat(name, 400000)" + like,
		"SELECT count(*) FROM tag a JOIN tag b USING (id) WHERE a.digest ~ '(.{0,1000}){300}[xy]'",
		"INSERT INTO note VALUES (3, '', " + long + like + ")",
		"INSERT INTO note VALUES (3, " + long + ") RETURNING body" + like,
		"INSERT INTO note VALUES (1) ON CONFLICT (id) DO UPDATE SET seen = note.body" + like,
		"UPDATE note SET seen = body" + like,
		"DELETE FROM note RETURNING body" + like,
		"INSERT INTO checked VALUES (" + long + ")",
		"INSERT INTO filled (id) VALUES (1)",
		"ALTER TABLE note ADD CHECK (NOT body" + like + ")",
		"ALTER TABLE note ADD more boolean DEFAULT (" + long + like + ")",
	} {
		if _, err := conn.Execute(t.Context(), sql); sqlerr.CodeOf(err) != sqlerr.QueryCanceled {
			t.Errorf("%.100s gave %v", sql, err)
		}
	}
}
