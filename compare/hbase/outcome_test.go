//go:build hbase

package hbase

import (
	"context"
	"fmt"
	"testing"
	"time"
)

// try may be called from the proxy's goroutines. It holds a statement to the rows that it reports, or to its error's code.
func (db *database) try(want any, format string, args ...any) {
	db.t.Helper()
	sql := fmt.Sprintf(format, args...)
	rows, err := db.Execute(db.t.Context(), sql)
	got := fmt.Sprint(rows)
	if err != nil {
		got = codeOf(err)
	}
	if got != fmt.Sprint(want) {
		db.t.Errorf("got %s (%v), want %v\n%.300s", got, err, want, sql)
	}
}

func TestCallThatIsSentTwiceCountsOnce(t *testing.T) {
	t.Parallel()
	other, gateway := open(t), newProxy(t)
	other.run("CREATE FOREIGN TABLE t (k int PRIMARY KEY, n int, u int UNIQUE) SERVER hb")
	db := gateway.open()
	const add, remove, insert = "UPDATE t SET n = n + 1 WHERE k = %d", "DELETE FROM t WHERE k = %d", "INSERT INTO t VALUES (%d, 7, -%[1]d)"
	for k, scene := range []struct {
		isNew     bool
		statement string
		between   []string
		want      []string
	}{
		{false, "UPDATE t SET n = n + 10 WHERE k = %d", nil, []string{"10"}},
		{false, "UPDATE t SET n = n + 10, u = -u WHERE k = %d", []string{add}, []string{"11"}},
		{false, "UPDATE t SET n = n + 10 WHERE k = %d", []string{add, add, add, add, add, add}, []string{"16"}},
		{false, "UPDATE t SET n = n + 10 WHERE k = %d", []string{remove}, nil},
		{false, "UPDATE t SET n = n + 10 WHERE k = %d", []string{remove, insert}, []string{"7"}},
		{false, "UPDATE t SET n = NULL WHERE k = %d", nil, []string{"NULL"}},
		{false, "INSERT INTO t VALUES (%d, 10) ON CONFLICT (k) DO UPDATE SET n = t.n + 10", nil, []string{"10"}},
		{false, remove, nil, nil},
		{false, remove, []string{insert}, []string{"7"}},
		{true, insert, nil, []string{"7"}},
		{true, insert, []string{add, add, add, add, add}, []string{"12"}},
		{true, insert, []string{remove}, nil},
		{true, insert + " ON CONFLICT (k) DO UPDATE SET n = t.n + 7", nil, []string{"7"}},
	} {
		if k++; !scene.isNew {
			other.run("INSERT INTO t VALUES (%d, 0, %[1]d)", k)
		}
		gateway.repeat("t", func() {
			for _, sql := range scene.between {
				other.try(1, sql, k)
			}
			// A gateway pauses this long.
			time.Sleep(100 * time.Millisecond)
		})
		db.try(1, scene.statement, k)
		db.expect(fmt.Sprintf("SELECT n FROM t WHERE k = %d", k), scene.want...)
		db.expect(fmt.Sprintf("SELECT n FROM t WHERE u IN (%d, -%[1]d)", k), scene.want...)
	}
	db.isSound()

	// Of two that delete one row, only the first has deleted it.
	other.run(insert, 100)
	gateway.before("t", func() { other.try(1, remove, 100) })
	db.try(0, remove, 100)
}

func TestEveryCallSentTwice(t *testing.T) {
	t.Parallel()
	gateway := newProxy(t)
	gateway.intercept(func(c call, pass func() []byte) []byte {
		if c.changes("rpkdb_catalog") || c.changes("t") {
			pass()
		}
		return pass()
	})
	db := gateway.open()
	db.run(`CREATE FOREIGN TABLE t (k int PRIMARY KEY, u int) SERVER hb; INSERT INTO t SELECT i, i FROM generate_series(1, 300) i;
		CREATE UNIQUE INDEX ON t (u); ALTER FOREIGN TABLE t ADD v int; ANALYZE t`)
	// These fail after their first rows, which are taken back.
	db.try("23505", "UPDATE t SET u = CASE WHEN k < 299 THEN -u ELSE 300 END WHERE k < 300")
	db.try("23505", "INSERT INTO t SELECT -i, CASE i WHEN 300 THEN 1 END FROM generate_series(1, 300) i")
	db.expect("SELECT count(*), sum(u) FROM t", "300,45150")
	db.isSound()
	db.run("DROP FOREIGN TABLE t")
	db.try("42P01", "TABLE t")
}

func TestLostAnswerAndCancel(t *testing.T) {
	t.Parallel()
	gateway := newProxy(t)
	db := gateway.open()
	db.run("CREATE FOREIGN TABLE t (k int PRIMARY KEY, n int) SERVER hb")
	for _, sql := range []string{"INSERT INTO t VALUES (1, 0)", "DELETE FROM t", "INSERT INTO t VALUES (1, 0)", "UPDATE t SET n = n + 10"} {
		gateway.once("t", func(pass func() []byte) []byte {
			pass()
			return nil
		})
		db.try(1, "%s", sql)
	}
	// A call that is lost on its way could still arrive.
	gateway.once("t", func(func() []byte) []byte { return nil })
	db.try("40003", "UPDATE t SET n = n + 10")
	db.expect("SELECT n FROM t", "10")

	// A statement times out while its call is on the way.
	arrived := make(chan struct{})
	gateway.once("t", func(pass func() []byte) []byte {
		defer close(arrived)
		time.Sleep(3 * time.Second)
		return pass()
	})
	db.run("SET statement_timeout = '2s'")
	_, err := db.conn.Execute(context.Background(), "UPDATE t SET n = n + 10")
	<-arrived
	db.run("RESET statement_timeout")
	if codeOf(err) == "57014" {
		db.expect("SELECT n FROM t", "10")
	} else if codeOf(err) != "40003" {
		must(t, err)
		db.expect("SELECT n FROM t", "20")
	}
}

func TestAFailedCallDoesNotClaimToHaveUndoneItsForeignWrites(t *testing.T) {
	t.Parallel()
	db := open(t)
	db.run("CREATE FOREIGN TABLE t (k int PRIMARY KEY) SERVER hb")
	db.try("40003", "INSERT INTO t VALUES (1); SELECT 1 / (k - 1) FROM t")
	db.try("23505", "INSERT INTO t VALUES (1); INSERT INTO t VALUES (2)")
	db.expect("TABLE t", "1")
}

func TestCopyKeepsOtherWritersOut(t *testing.T) {
	t.Parallel()
	other, gateway := open(t), newProxy(t)
	db := gateway.open()
	db.run("CREATE TABLE near (k int PRIMARY KEY, n int); INSERT INTO near SELECT i, i FROM generate_series(1, 1000) i")
	gateway.repeat("t", func() { other.try("55006", "INSERT INTO t VALUES (1000, 0)") })
	db.run("CREATE FOREIGN TABLE t () SERVER hb OPTIONS (copy_of 'near')")
	other.try(1, "INSERT INTO t VALUES (1001, 0)")
	db.expect("SELECT count(*), sum(n) FROM t", "1001,500500")
}

func TestReferenceRacesItsTarget(t *testing.T) {
	t.Parallel()
	other, gateway := open(t), newProxy(t)
	other.run(`CREATE FOREIGN TABLE p (k int PRIMARY KEY, n int) SERVER hb; INSERT INTO p SELECT i, 0 FROM generate_series(1, 5) i;
		CREATE FOREIGN TABLE c (k int PRIMARY KEY, goes int REFERENCES p ON DELETE CASCADE, holds int REFERENCES p) SERVER hb`)
	db := gateway.open()
	gateway.before("c", func() { other.try(1, "DELETE FROM p WHERE k = 1") })
	db.try("23503", "INSERT INTO c VALUES (1, 1)")
	gateway.before("p", func() { other.try(1, "INSERT INTO c VALUES (2, 2)") })
	db.try(1, "DELETE FROM p WHERE k = 2")
	gateway.before("p", func() { other.try(1, "INSERT INTO c VALUES (3, NULL, 3)") })
	db.try("23503", "DELETE FROM p WHERE k = 3")

	// A row that is no longer one to delete keeps its references, and one that another has deleted does not.
	other.run("INSERT INTO c VALUES (4, 4), (5, 5)")
	gateway.before("p", func() { other.try(1, "UPDATE p SET n = 1 WHERE k = 4") })
	db.try(0, "DELETE FROM p WHERE k = 4 AND n = 0")
	gateway.before("p", func() { other.try(1, "DELETE FROM p WHERE k = 5") })
	db.try(0, "DELETE FROM p WHERE k = 5")
	db.expect("SELECT k FROM p", "3", "4")
	db.expect("SELECT k FROM c", "3", "4")
	db.isSound()
}
