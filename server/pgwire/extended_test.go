package pgwire

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"
)

func TestAWriteWhoseResultHasChangedIsNotMade(t *testing.T) {
	for _, change := range []string{"ADD c int", "RENAME b TO c", "DROP b"} {
		c := fresh(t)
		c.gives("CREATE TABLE t (a int, b int); INSERT INTO t VALUES (1, 1)", "INSERT 0 1")
		statements := []string{"INSERT INTO t (a) VALUES (2) RETURNING *", "UPDATE t SET a = a + 10 RETURNING *", "DELETE FROM t RETURNING *", "SELECT * FROM t"}
		for _, sql := range statements {
			c.answers("1Z", &pgproto3.Parse{Name: sql, Query: sql}, &pgproto3.Sync{})
		}
		c.gives("ALTER TABLE t "+change, "ALTER TABLE")
		for _, sql := range statements {
			c.answers("2E0A000Z", &pgproto3.Bind{PreparedStatement: sql}, &pgproto3.Execute{}, &pgproto3.Sync{})
			c.gives("SELECT a FROM t", "1")
		}
	}
}

func TestOnlyAnUnnamedOneReplacesTheUnnamedStatementOrPortal(t *testing.T) {
	fresh(t).answers("1122DCDDC12DDDCZ",
		&pgproto3.Parse{Query: "SELECT 1"}, &pgproto3.Parse{Name: "s", Query: "VALUES (1), (2)"},
		&pgproto3.Bind{}, &pgproto3.Bind{PreparedStatement: "s", DestinationPortal: "p"}, &pgproto3.Execute{}, &pgproto3.Execute{Portal: "p"},
		&pgproto3.Parse{Query: "VALUES (1), (2), (3)"}, &pgproto3.Bind{}, &pgproto3.Execute{}, &pgproto3.Sync{})
}

func TestTheTimeoutBoundsEachExecuteOfAPortal(t *testing.T) {
	c := fresh(t)
	c.gives("CREATE TABLE t AS SELECT generate_series(1, 50000) a", "SELECT 50000")
	// On a busy machine a turn can itself outlast a short timeout.
	for timeout := 50 * time.Millisecond; ; timeout *= 2 {
		c.exchange('Z', &pgproto3.Query{String: fmt.Sprintf("SET statement_timeout = %d; BEGIN", timeout.Milliseconds())})
		c.exchange('Z', &pgproto3.Parse{Query: "SELECT a FROM t"}, &pgproto3.Bind{}, &pgproto3.Execute{MaxRows: 1}, &pgproto3.Sync{})
		time.Sleep(2 * timeout)
		got := c.exchange('Z', &pgproto3.Execute{}, &pgproto3.Sync{})
		if strings.HasSuffix(got, "DCZ") {
			break
		} else if timeout > 5*time.Second {
			t.Fatalf("after a pause the portal ends in %s", strings.TrimLeft(got, "D"))
		}
		c.exchange('Z', &pgproto3.Query{String: "ROLLBACK"})
	}
	c.exchange('Z', &pgproto3.Query{String: "COMMIT; SET statement_timeout = 20"})
	c.answers("12E57014Z", &pgproto3.Parse{Query: endless}, &pgproto3.Bind{}, &pgproto3.Execute{MaxRows: 1}, &pgproto3.Sync{})
}
