package cluster_test

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sync/errgroup"

	"rpkdb/internal/sqlerr"
	"rpkdb/server/client"
	"rpkdb/server/cluster"
	"rpkdb/server/cluster/clustertest"
)

var transfers = flag.Int("transfers", 40, "how many transactions each client of a concurrent history runs")

const purses = 6

// A market's purses always sum to 0, and each holds the sum of its payments. No committed amount is a million.
const market = `CREATE TABLE purse (id int PRIMARY KEY, coins bigint NOT NULL); INSERT INTO purse SELECT i, 0 FROM generate_series(0, 5) i;
	CREATE TABLE payment (id int PRIMARY KEY, payer int REFERENCES purse, payee int REFERENCES purse, coins int);
	CREATE TABLE audits (id int PRIMARY KEY, n int); INSERT INTO audits VALUES (1, 0)`

// A trader runs one transaction. It keeps its first error, after which it does nothing.
type trader struct {
	*client.Session
	ctx context.Context
	err error
}

var errAnomaly = errors.New("anomaly")

func (t *trader) do(sql string, args ...any) {
	if t.err == nil {
		_, t.err = t.Execute(t.ctx, sql, args...)
	}
}

func (t *trader) read(sql string, args ...any) (n int64) {
	if t.err != nil {
		return 0
	}
	var rows *client.Rows
	if rows, t.err = t.Query(t.ctx, sql, args...); t.err == nil {
		if rows.Next() {
			t.err = rows.Scan(&n)
		}
		t.err = cmp.Or(t.err, rows.Close(), rows.Err())
	}
	t.expect(n > -500_000 && n < 500_000, "a dirty read")
	return n
}

func (t *trader) expect(holds bool, otherwise string) {
	if t.err == nil && !holds {
		t.err = fmt.Errorf("%w: %s", errAnomaly, otherwise)
	}
}

// pay computes the new amounts in the client, or lets the database do it.
func (t *trader) pay(dice *rand.Rand, level string, id int) {
	payer, coins := dice.IntN(purses), dice.Int64N(100)
	payee := (payer + 1 + dice.IntN(purses-1)) % purses
	if dice.IntN(4) == 0 {
		t.do(fmt.Sprintf("UPDATE purse SET coins = coins - %[4]d WHERE id = %[2]d; UPDATE purse SET coins = coins + %[4]d WHERE id = %[3]d; "+
			"INSERT INTO payment VALUES (%[1]d, %[2]d, %[3]d, %[4]d)", id, payer, payee, coins))
		t.expect(sqlerr.CodeOf(t.err) != sqlerr.SerializationFailure, "40001 outside a transaction")
		return
	}
	t.do("BEGIN ISOLATION LEVEL " + level)
	t.do("INSERT INTO payment VALUES ($1, $2, $3, $4)", id, payer, payee, coins)
	for i, purse := range []int{payer, payee} {
		switch gain := coins * int64(2*i-1); dice.IntN(3) {
		case 0:
			t.do("UPDATE purse SET coins = coins + $2 WHERE id = $1", purse, gain)
		case 1:
			if level == "REPEATABLE READ" {
				t.do("UPDATE purse SET coins = $2 WHERE id = $1", purse, gain+t.read("SELECT coins FROM purse WHERE id = $1", purse))
				break
			}
			fallthrough
		default:
			t.do("UPDATE purse SET coins = $2 WHERE id = $1", purse, gain+t.read("SELECT coins FROM purse WHERE id = $1 FOR NO KEY UPDATE", purse))
		}
		if dice.IntN(8) == 0 {
			t.do("SAVEPOINT s; UPDATE purse SET coins = 1000000 WHERE id = " + fmt.Sprint(dice.IntN(purses)))
			t.do("ROLLBACK TO s")
		}
	}
	t.do("COMMIT")
}

// audit reads the purses one by one, with a write of a busy row among the reads, which is what would move its snapshot.
func (t *trader) audit(dice *rand.Rand, level string) {
	t.do("BEGIN ISOLATION LEVEL " + level)
	sum, writeAt := int64(0), dice.IntN(purses)
	for purse := range purses {
		if purse == writeAt {
			t.do("UPDATE audits SET n = n + 1")
		}
		sum += t.read("SELECT coins FROM purse WHERE id = $1", purse)
	}
	t.expect(sum == 0 || level != "REPEATABLE READ", "read skew")
	t.expect(t.read("SELECT sum(coins)::bigint FROM purse") == 0, "read skew within a statement")
	t.do("COMMIT")
}

func TestConcurrentHistoriesShowNoAnomaly(t *testing.T) {
	for _, nodes := range []int{1, 3} {
		for _, level := range []string{"REPEATABLE READ", "READ COMMITTED"} {
			t.Run(fmt.Sprint(level, " on ", nodes), func(t *testing.T) {
				t.Parallel()
				runHistory(t, nodes, level)
			})
		}
	}
}

// runHistory stops a cluster's leader midway, which loses every lock.
func runHistory(t *testing.T, nodes int, level string) {
	c := start(t, nodes, cluster.Config{})
	execute(t, c.Nodes[0].DB, market)
	serving, allowed := c.Nodes, []sqlerr.Code{"", sqlerr.DeadlockDetected}
	midway := func() error { return nil }
	if nodes > 1 {
		leader, _ := roles(t, c)
		serving, midway = slices.DeleteFunc(slices.Clone(c.Nodes), func(n *clustertest.Node) bool { return n == leader }), leader.Stop
		allowed = append(allowed, sqlerr.CompletionUnknown, sqlerr.CannotConnectNow)
	}
	if nodes > 1 || level == "REPEATABLE READ" {
		allowed = append(allowed, sqlerr.SerializationFailure)
	}
	var outcomes sync.Map
	clients, ctx := errgroup.WithContext(t.Context())
	for seed := range 6 {
		clients.Go(func() error {
			dice := rand.New(rand.NewPCG(uint64(seed), 0))
			session, err := serving[seed%len(serving)].DB.Session(ctx)
			for i := 0; i < *transfers && err == nil; i++ {
				trader := &trader{Session: session, ctx: ctx}
				switch id := seed**transfers + i; {
				case id == *transfers/2:
					trader.err = midway()
				case i%20 == 19:
					trader.do("VACUUM")
				case dice.IntN(4) == 0:
					trader.audit(dice, level)
				default:
					trader.pay(dice, level, id)
					outcomes.Store(id, sqlerr.CodeOf(trader.err))
				}
				if !slices.Contains(allowed, sqlerr.CodeOf(trader.err)) {
					return trader.err
				}
				_, err = session.Execute(ctx, "ROLLBACK")
			}
			return err
		})
	}
	check(t, clients.Wait())
	db, committed := serving[0].DB, 0
	stored, err := ask(t, db, "SELECT id FROM payment")
	check(t, err)
	for id, outcome := range outcomes.Range {
		isStored := strings.Contains(stored, fmt.Sprintf("[%d]", id))
		if outcome != sqlerr.CompletionUnknown && isStored != (outcome == sqlerr.Code("")) {
			t.Errorf("payment %d ended with %q, and is stored: %t", id, outcome, isStored)
		} else if isStored {
			committed++
		}
	}
	if committed < *transfers {
		t.Errorf("only %d payments were committed", committed)
	}
	want(t, db, `SELECT count(*) FROM purse WHERE coins <> (
		SELECT coalesce(sum(CASE purse.id WHEN payee THEN p.coins WHEN payer THEN -p.coins END), 0) FROM payment p)`, "[0]")
}
