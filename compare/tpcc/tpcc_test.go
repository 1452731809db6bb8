package tpcc

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"rpkdb/server/cluster/clustertest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func connect(t *testing.T, n *clustertest.Node) *pgx.Conn {
	conn, err := pgx.Connect(t.Context(), n.PostgresURL())
	must(t, err)
	t.Cleanup(func() { _ = conn.Close(t.Context()) })
	return conn
}

// Every node is killed in its turn, and so the leader is too.
func TestTheConditionsHoldThroughKills(t *testing.T) {
	program, err := clustertest.Build(t.Context(), t.TempDir())
	must(t, err)
	for _, nodes := range []int{1, 3} {
		t.Run(fmt.Sprint(nodes, " nodes"), func(t *testing.T) {
			c, err := clustertest.Start(t.Context(), nodes, clustertest.Options{Dir: t.TempDir(), Program: program, ServesPostgres: true})
			defer func() { must(t, c.Close()) }()
			must(t, err)
			run := &Run{Size: Size{Warehouses: 2, Customers: 300, Items: 5000}, Terminals: 6, Survives: true}
			for _, n := range c.Nodes {
				run.URLs = append(run.URLs, n.PostgresURL())
			}
			must(t, Load(t.Context(), connect(t, c.Nodes[0]), run.Size))
			stop, ended := make(chan struct{}), make(chan error, 1)
			go func() { ended <- run.Until(t.Context(), stop) }()
			for round := range 4 {
				for least := run.Transactions.Load() + 100; run.Transactions.Load() < least && len(ended) == 0; {
					time.Sleep(10 * time.Millisecond)
				}
				if n := c.Nodes[round%nodes]; round < 3 {
					must(t, errors.Join(n.Stop(), n.Start(t.Context()), n.Await(t.Context())))
				}
			}
			close(stop)
			must(t, <-ended)
			conn := connect(t, c.Nodes[0])
			must(t, run.Check(t.Context(), conn))

			_, err = conn.Exec(t.Context(), "UPDATE customer SET c_ytd_payment = 0 WHERE c_id = 7")
			if err = errors.Join(err, Check(t.Context(), conn)); err == nil || !strings.Contains(err.Error(), "20 rows break consistency condition 12") {
				t.Errorf("after a wrong update, the check gives %v", err)
			}
		})
	}
}
