package pgwire

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgproto3"
	"golang.org/x/sync/errgroup"

	"rpkdb/internal/sqlerr"
)

// Each way reads the counter and then adds to it, with no BEGIN. What it read must be what it added to.
func TestStatementsOutsideATransactionRunAgainAfterAConflict(t *testing.T) {
	address, _ := start(t, t.TempDir())
	first := connect(t, address, "u")
	first.gives("CREATE TABLE counter (id int PRIMARY KEY, n int); INSERT INTO counter VALUES (1, 0); SELECT 1", "1")
	const read, add, rounds = "SELECT n FROM counter", "UPDATE counter SET n = n + 1 RETURNING n", 60
	ways := []func(c client) (before, after string, err error){
		func(c client) (before, after string, err error) {
			results, err := c.PgConn().Exec(t.Context(), read+";"+add).ReadAll()
			if err != nil {
				return "", "", err
			}
			return string(results[0].Rows[0][0]), string(results[1].Rows[0][0]), nil
		},
		func(c client) (before, after string, err error) {
			var batch pgx.Batch
			batch.Queue("SELECT n::text FROM counter").QueryRow(func(row pgx.Row) error { return row.Scan(&before) })
			batch.Queue(add + "::text").QueryRow(func(row pgx.Row) error { return row.Scan(&after) })
			err = c.SendBatch(t.Context(), &batch).Close()
			return before, after, err
		},
	}
	var clients errgroup.Group
	for i := range 4 {
		c := connect(t, address, "u")
		clients.Go(func() error {
			for range rounds {
				before, after, err := ways[i%2](c)
				var n int
				if _, _ = fmt.Sscan(before, &n); err != nil || fmt.Sprint(n+1) != after {
					return fmt.Errorf("read %s, and made it %s: %w", before, after, err)
				}
			}
			return nil
		})
	}
	clients.Go(func() error {
		c := connect(t, address, "u")
		for range rounds {
			// With a row limit and a Flush, the client hears of the statement before its commit.
			answers := c.exchange('C', &pgproto3.Parse{Query: add}, &pgproto3.Bind{}, &pgproto3.Execute{MaxRows: 5}, &pgproto3.Flush{})
			if answers += c.exchange('Z', &pgproto3.Sync{}); strings.Contains(answers, "40001") {
				return fmt.Errorf("got %s", answers)
			}
		}
		return nil
	})
	must(t, clients.Wait())
	first.gives(read, fmt.Sprint(5*rounds))
}

func TestACopyGoesOnBesideOtherWriters(t *testing.T) {
	address, _ := start(t, t.TempDir())
	copier, other := connect(t, address, "u"), connect(t, address, "u")
	other.gives("CREATE TABLE t (id int PRIMARY KEY); SELECT 1", "1")
	copyBeside := func(from, to int, insert string) error {
		data, feed := io.Pipe()
		go func() {
			_, _ = fmt.Fprintln(feed, from)
			eventually(t, func() bool {
				var copying bool
				return other.QueryRow(t.Context(), "SELECT true FROM pg_stat_activity WHERE query LIKE 'COPY%' AND state = 'active'").Scan(&copying) == nil
			})
			_, err := other.Exec(t.Context(), insert)
			var rest strings.Builder
			for id := from + 1; id <= to; id++ {
				fmt.Fprintln(&rest, id)
			}
			_, _ = io.WriteString(feed, rest.String())
			feed.CloseWithError(err)
		}()
		_, err := copier.PgConn().CopyFrom(t.Context(), data, "COPY t FROM STDIN")
		return err
	}
	// These rows outgrow the memory for changes.
	must(t, copyBeside(1, 200_000, "INSERT INTO t VALUES (0)"))
	wantCode(t, copyBeside(-10, -1, "INSERT INTO t VALUES (-5)"), sqlerr.UniqueViolation)
	other.gives("SELECT count(*) FROM t", "200002")
}

func eventually(t *testing.T, holds func() bool) {
	for !holds() && t.Context().Err() == nil {
		time.Sleep(time.Millisecond)
	}
}

func TestAConnectionIsToldWhyItIsEnded(t *testing.T) {
	address, _ := start(t, t.TempDir())
	idle, ended, admin := connect(t, address, "u"), connect(t, address, "u"), connect(t, address, "u")
	idle.gives("SET idle_in_transaction_session_timeout = '20ms'; BEGIN; SELECT 1", "1")
	wantCode(t, idle.PgConn().WaitForNotification(t.Context()), sqlerr.IdleInTransactionTimeout)
	admin.gives(fmt.Sprintf("SELECT pg_terminate_backend(%d), pg_terminate_backend(0)", ended.PgConn().PID()), "t f")
	wantCode(t, ended.PgConn().WaitForNotification(t.Context()), sqlerr.AdminShutdown)
}
