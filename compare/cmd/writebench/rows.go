package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"rpkdb/tpch"
)

// A writer makes one-row writes in SQL, a transaction each, at random places of orders and lineitem.
type writer struct {
	db                *database
	orders, customers []int64
	// supplies holds the keys of partsupp, as part<<32 | supplier.
	supplies []int64
	done     atomic.Int64
}

func newWriter(ctx context.Context, db *database, random *rand.Rand) (*writer, error) {
	w := &writer{db: db}
	for list, sql := range map[*[]int64]string{
		&w.orders:    "SELECT o_orderkey FROM orders ORDER BY 1",
		&w.customers: "SELECT c_custkey FROM customer ORDER BY 1",
		&w.supplies:  "SELECT ps_partkey * 4294967296 + ps_suppkey FROM partsupp ORDER BY 1",
	} {
		var err error
		if *list, err = db.integers(ctx, sql); err != nil {
			return nil, err
		}
	}
	random.Shuffle(len(w.orders), func(i, j int) { w.orders[i], w.orders[j] = w.orders[j], w.orders[i] })
	return w, nil
}

// round makes four writes to one order: it inserts a line item, changes its quantity, gives the order another
// customer, and deletes the order's oldest line item. So the tables keep their sizes, and every list is written.
func (w *writer) round(ctx context.Context, random *rand.Rand, pace func()) error {
	const firstNewLine = 8
	n := w.done.Add(1) - 1
	order, pass := w.orders[n%int64(len(w.orders))], n/int64(len(w.orders))
	supply, customer := w.supplies[random.IntN(len(w.supplies))], w.customers[random.IntN(len(w.customers))]
	line, oldest := firstNewLine+pass, firstNewLine+pass-1
	if pass == 0 {
		oldest = 1
	}
	for _, write := range []struct {
		sql  string
		args []any
	}{
		{`INSERT INTO lineitem VALUES ($1, $2, $3, $4, 17, 21168.23, 0.04, 0.02, 'N', 'O', '1996-03-13', '1996-02-12', '1996-03-22', 'NONE', 'MAIL', $5)`,
			[]any{order, supply >> 32, supply % (1 << 32), line, fmt.Sprintf("written in round %d", n)}},
		{"UPDATE lineitem SET l_quantity = l_quantity + 1 WHERE l_orderkey = $1 AND l_linenumber = $2", []any{order, line}},
		{"UPDATE orders SET o_custkey = $2 WHERE o_orderkey = $1", []any{order, customer}},
		{"DELETE FROM lineitem WHERE l_orderkey = $1 AND l_linenumber = $2", []any{order, oldest}},
	} {
		pace()
		if rows, err := w.db.Execute(ctx, write.sql, write.args...); err != nil {
			return err
		} else if rows != 1 {
			return fmt.Errorf("%s changed %d rows", write.sql, rows)
		}
	}
	return nil
}

const writesPerRound = 4

func (b *bench) oneRowWrites(ctx context.Context) error {
	small, err := b.oneRowWritesAt(ctx, b.scale/10)
	if err != nil {
		return err
	}
	large, err := b.oneRowWritesAt(ctx, b.scale)
	if err != nil {
		return err
	}
	b.table(fmt.Sprintf("%d one-row writes by %d clients", b.writes, b.clients), costHeadings...)
	b.row(fmt.Sprintf("scale %g", b.scale/10), small.figures()...)
	b.row(fmt.Sprintf("scale %g", b.scale), large.figures()...)
	b.row("large / small", large.over(small)...)
	return nil
}

func (b *bench) oneRowWritesAt(ctx context.Context, scale float64) (cost, error) {
	db, err := b.load(ctx, scale, tpch.Schema)
	if err != nil {
		return cost{}, err
	}
	defer db.Close()
	w, err := newWriter(ctx, db, b.random(0))
	if err != nil {
		return cost{}, err
	}
	return b.measureWrites(ctx, fmt.Sprintf("rows at scale %g", scale), db, func() error {
		var begun atomic.Int64
		group, ctx := errgroup.WithContext(ctx)
		for client := range b.clients {
			group.Go(func() (err error) {
				for random := b.random(1 + client); err == nil && begun.Add(writesPerRound) <= int64(b.writes); {
					err = w.round(ctx, random, func() {})
				}
				return err
			})
		}
		return group.Wait()
	})
}

// steadyWriter times the five queries, first alone and then while writes arrive at a fixed rate.
func (b *bench) steadyWriter(ctx context.Context) error {
	db, err := b.load(ctx, b.scale, tpch.Schema)
	if err != nil {
		return err
	}
	defer db.Close()
	w, err := newWriter(ctx, db, b.random(0))
	if err != nil {
		return err
	}
	alone, err := b.queryFor(ctx, db, b.duration/4)
	if err != nil {
		return err
	}
	var beside map[int][]time.Duration
	var writes atomic.Int64
	c, err := b.measure("steady writer", func() error {
		group, ctx := errgroup.WithContext(ctx)
		start := time.Now()
		pace := func() {
			time.Sleep(time.Until(start.Add(time.Duration(writes.Add(1)) * time.Second / time.Duration(b.rate))))
		}
		for client := range b.clients {
			group.Go(func() (err error) {
				for random := b.random(1 + client); err == nil && time.Since(start) < b.duration; {
					err = w.round(ctx, random, pace)
				}
				return err
			})
		}
		group.Go(func() (err error) {
			beside, err = b.queryFor(ctx, db, b.duration)
			return err
		})
		return group.Wait()
	})
	if err != nil {
		return err
	}
	b.table(fmt.Sprintf("ms, beside %.0f writes a second of %d offered", float64(writes.Load())/c.wall, b.rate), "alone, median", "alone, 99%", "median", "99%")
	for _, n := range tpch.Headline() {
		b.row(fmt.Sprintf("Q%d", n), percentile(alone[n], 0.5), percentile(alone[n], 0.99), percentile(beside[n], 0.5), percentile(beside[n], 0.99))
	}
	return db.check(ctx)
}

// queryFor runs the five queries in turn. The first round only warms the caches.
func (b *bench) queryFor(ctx context.Context, db *database, duration time.Duration) (map[int][]time.Duration, error) {
	times, random, start := map[int][]time.Duration{}, b.random(0), time.Now()
	for round := 0; round < 2 || time.Since(start) < duration; round++ {
		for _, number := range tpch.Headline() {
			sql, err := tpch.Query(number, b.scale, random)
			if err != nil {
				return nil, err
			}
			_, took, err := timeQuery(ctx, db, sql)
			if err != nil {
				return nil, err
			}
			if round > 0 {
				times[number] = append(times[number], took)
			}
		}
	}
	return times, nil
}
