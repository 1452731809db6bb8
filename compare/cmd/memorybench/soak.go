package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"golang.org/x/sync/errgroup"

	"rpkdb/compare/engine"
	"rpkdb/tpch"
)

// Each account's balance is the sum of its postings, and all balances add up to nothing.
const (
	accounts = 1000
	ledger   = `CREATE TABLE account (id int PRIMARY KEY, balance bigint NOT NULL);
		CREATE TABLE posting (id bigint PRIMARY KEY, account int NOT NULL REFERENCES account, amount bigint NOT NULL);
		INSERT INTO account SELECT n, 0 FROM generate_series(0, %d) n`
	transfer = `BEGIN; INSERT INTO posting VALUES (%[1]d, %[2]d, -%[4]d), (%[1]d + 1, %[3]d, %[4]d);
		UPDATE account SET balance = balance - %[4]d WHERE id = %[2]d; UPDATE account SET balance = balance + %[4]d WHERE id = %[3]d; COMMIT`
	consolidate = `BEGIN; DELETE FROM posting WHERE account = %[2]d; INSERT INTO posting SELECT %[1]d, id, balance FROM account WHERE id = %[2]d;
		UPDATE account SET balance = balance WHERE id = %[2]d; COMMIT`
	audit = `SELECT count(*) FILTER (WHERE balance <> posted), sum(balance), count(*) - 1
		FROM (SELECT balance, coalesce(sum(amount), 0) AS posted FROM account a LEFT JOIN posting ON account = a.id GROUP BY a.id, balance) checked`
	// No query reads this column, so the tables change and the answers do not.
	touch = "UPDATE partsupp SET ps_comment = 'touched %d' WHERE ps_partkey = %d; UPDATE orders SET o_clerk = 'Clerk#%[1]d' WHERE o_orderkey = %[2]d"
)

// heavyQueries hold much, so that they queue and spill.
var heavyQueries = []string{
	"SELECT count(*), max(n) FROM (SELECT l_comment, count(*) AS n FROM lineitem GROUP BY 1) t",
	"SELECT l_comment FROM lineitem ORDER BY 1 LIMIT 3 OFFSET 50000",
	"SELECT max(n) FROM (SELECT count(*) OVER (PARTITION BY l_partkey) AS n FROM lineitem) t",
	"SELECT count(*) FROM lineitem a JOIN lineitem b ON a.l_extendedprice = b.l_extendedprice AND a.l_shipdate = b.l_shipdate",
}

type question struct {
	sql  string
	want *engine.Result
}

type soak struct {
	questions              []question
	postings               atomic.Int64
	queries, writes, raced atomic.Int64
}

func (c config) runSoak(ctx context.Context, s *served, peer *engine.DuckDB, data engine.Data, out io.Writer) error {
	if err := errors.Join(s.load(ctx, c.data), peer.Load(ctx, data)); err != nil {
		return err
	}
	k := &soak{}
	if err := k.prepare(ctx, s, peer, c.scale); err != nil {
		return err
	}
	end := time.Now().Add(c.soak)
	all, ctx := errgroup.WithContext(ctx)
	for client := range c.clients {
		all.Go(func() error {
			db, err := s.connect(ctx)
			if err != nil {
				return err
			}
			defer db.Close()
			for random := rand.New(rand.NewPCG(9, uint64(client))); err == nil && time.Now().Before(end); {
				err = k.act(ctx, db, random)
			}
			return err
		})
	}
	all.Go(func() error { return k.watch(ctx, s, c.soak/10, out) })
	if err := all.Wait(); err != nil {
		return err
	}
	fmt.Fprintf(out, "\n%d clients. All answers were right; %d transactions lost a race (40001, 40P01).\n", c.clients, k.raced.Load())
	return nil
}

func (k *soak) prepare(ctx context.Context, s *served, peer *engine.DuckDB, scale float64) error {
	texts, random := heavyQueries, rand.New(rand.NewPCG(8, 8))
	for i := range 3 * tpch.QueryCount {
		sql, err := tpch.Query(1+i%tpch.QueryCount, scale, random)
		if err != nil {
			return err
		}
		texts = append(texts, sql)
	}
	for _, sql := range texts {
		want, err := peer.Query(ctx, sql)
		if err != nil {
			return err
		}
		k.questions = append(k.questions, question{sql, want})
	}
	db, err := s.connect(ctx)
	if err != nil {
		return err
	}
	return errors.Join(db.Exec(ctx, fmt.Sprintf(ledger, accounts-1)), db.Close())
}

func (k *soak) act(ctx context.Context, db *engine.Wire, random *rand.Rand) error {
	q, write := k.questions[random.IntN(len(k.questions))], ""
	switch draw := random.IntN(100); {
	case draw < 30:
		write = fmt.Sprintf(transfer, k.postings.Add(2), random.IntN(accounts), random.IntN(accounts), random.IntN(1000))
	case draw < 40:
		write = fmt.Sprintf(consolidate, k.postings.Add(2), random.IntN(accounts))
	case draw < 50:
		write = fmt.Sprintf(touch, random.IntN(1000), random.IntN(20_000))
	case draw < 70:
		zero := engine.Cell{Kind: engine.Exact, Text: "0"}
		q = question{audit, &engine.Result{Rows: [][]engine.Cell{{zero, zero, {Kind: engine.Exact, Text: fmt.Sprint(accounts - 1)}}}}}
	}
	if write != "" {
		err := db.Exec(ctx, write)
		if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && (refusal.Code == "40001" || refusal.Code == "40P01") {
			k.raced.Add(1)
			return db.Exec(ctx, "ROLLBACK")
		}
		k.writes.Add(1)
		return err
	}
	got, err := db.Query(ctx, q.sql)
	if err == nil {
		err = engine.SameBag(got, q.want)
	}
	if k.queries.Add(1); err != nil {
		return fmt.Errorf("%s: %w", q.sql, err)
	}
	return nil
}

func (k *soak) watch(ctx context.Context, s *served, every time.Duration, out io.Writer) error {
	fmt.Fprint(out, "| seconds | queries so far | transactions so far | peak resident MiB | goroutines |\n|--:|--:|--:|--:|--:|\n")
	for tenth := range 10 {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(every - every/100):
		}
		peak, err := s.peakMiB()
		goroutines, metricsErr := s.goroutines()
		if err := errors.Join(err, metricsErr); err != nil {
			return err
		}
		fmt.Fprintf(out, "| %.0f | %d | %d | %.0f | %.0f |\n", float64(tenth+1)*every.Seconds(), k.queries.Load(), k.writes.Load(), peak, goroutines)
	}
	return nil
}
