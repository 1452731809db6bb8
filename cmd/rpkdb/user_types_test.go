package main

import (
	"path/filepath"
	"testing"
)

func TestUserTypesInLoadsAndExports(t *testing.T) {
	dir := t.TempDir()
	db, export := filepath.Join(dir, "db"), filepath.Join(dir, "export")
	succeed(t, "sql", "--db", db, "-c", `ALTER DATABASE rpkdb SET default_collation = 'en-x-icu';
		CREATE TYPE interval_kind AS ENUM ('open', 'closed'); CREATE DOMAIN tally int NOT NULL DEFAULT 7 CHECK (VALUE < 10);
		CREATE TABLE t (name citext PRIMARY KEY, kind interval_kind, n tally, word text)`)
	load := func(name, text string) outcome {
		return finish(t, command("load", "--db", db, "--table", "t", writeFile(t, filepath.Join(dir, name), text)))
	}
	load("label.csv", "name,kind\na,open\nb,ajar\n").failedWith(t, 1, "22P02", "line 3")
	load("domain.csv", "name,n\na,1\nb,10\n").failedWith(t, 1, "23514", "line 3")
	load("twice.csv", "name,n\na,1\nA,2\n").failedWith(t, 1, "23505")
	load("good.csv", "name,kind,word\nGo,closed,a\nawk,open,B\n")
	const query, want = "SELECT name, kind, n, word < 'b' AS early FROM t WHERE name <> 'X' ORDER BY kind", "name,kind,n,early\nawk,open,7,f\nGo,closed,7,t\n"
	if got := csvOf(t, db, query); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	succeed(t, "export", "--db", db, export)
	contains(t, succeed(t, "sql", "--db", db, "-c", "SHOW lc_collate").stdout, "en-x-icu")
}
