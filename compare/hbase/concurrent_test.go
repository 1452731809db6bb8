//go:build hbase

package hbase

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
)

// race runs work on eight clients of two databases, which share nothing but HBase.
func race(dbs []*database, work func(db *database, client int)) {
	var clients sync.WaitGroup
	for client := range 8 {
		clients.Go(func() { work(dbs[client%2], client) })
	}
	clients.Wait()
}

func TestWritersOfTwoProcesses(t *testing.T) {
	t.Parallel()
	dbs := []*database{open(t), open(t)}
	db := dbs[0]
	db.run("CREATE FOREIGN TABLE t (k int PRIMARY KEY, n int, u int UNIQUE) SERVER hb; INSERT INTO t VALUES (1, 0), (2, 0), (3, 0)")
	// try returns the rows that a statement changed, and allows it one error.
	try := func(db *database, allowed, format string, args ...any) int64 {
		rows, err := db.Execute(t.Context(), fmt.Sprintf(format, args...))
		if err != nil && codeOf(err) != allowed {
			t.Errorf("%s: %v", format, err)
		}
		return rows
	}

	race(dbs, func(db *database, _ int) {
		for range 10 {
			try(db, "", "UPDATE t SET n = n + 1 WHERE k <= 3")
			try(db, "", "INSERT INTO t VALUES (4, 1) ON CONFLICT (k) DO UPDATE SET n = t.n + 1")
		}
	})
	db.expect("SELECT n FROM t", "80", "80", "80", "80")

	race(dbs, func(db *database, client int) {
		for u := range 20 {
			try(db, "23505", "INSERT INTO t VALUES (%d, 0, %d)", 100+8*u+client, u)
		}
	})
	db.expect("SELECT count(u), count(DISTINCT u) FROM t", "20,20")

	// HBase would hide a put that comes in the same millisecond as a delete.
	var present atomic.Int64
	race(dbs, func(db *database, _ int) {
		for range 40 {
			present.Add(try(db, "23505", "INSERT INTO t VALUES (5, 0)") - try(db, "", "DELETE FROM t WHERE k = 5"))
		}
	})
	db.expect("SELECT count(*) FROM t WHERE k = 5", fmt.Sprint(present.Load()))

	// An index that is made meanwhile misses no row.
	var built atomic.Bool
	race(dbs, func(db *database, client int) {
		if client == 0 {
			try(db, "", "CREATE INDEX by_n ON t (n)")
			built.Store(true)
		}
		for k := 1000 + client; client%4 == 1 && !built.Load(); k += 8 {
			try(db, "", "INSERT INTO t VALUES (%d, %[1]d)", k)
			try(db, "", "UPDATE t SET n = -n WHERE k = %d", k-16)
		}
	})
	by := stored(t, "t").Lookups[1]
	var want int
	_, err := fmt.Sscan(db.rows("SELECT count(n) FROM t")[0], &want)
	must(t, err)
	if got := liveEntries(t, by); got != want || !by.Ready {
		t.Errorf("%s finds %d of %d rows, and Ready is %t", by, got, want, by.Ready)
	}
}
