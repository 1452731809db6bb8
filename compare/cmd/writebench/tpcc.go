package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"rpkdb/compare/tpcc"
)

const terminals = 8

// orderEntry runs TPC-C's transactions on twice as many warehouses as the scale: alone, and then beside a client that runs reports.
func (b *bench) orderEntry(ctx context.Context) error {
	size := tpcc.Full(max(1, int(2*b.scale)))
	if b.scale < 0.5 {
		size.Customers, size.Items = max(30, int(6000*b.scale)), int(200_000*b.scale)
	}
	headings := []string{"transactions a second", "tried again, %", "a second, beside reports"}
	for _, report := range tpcc.Reports {
		headings = append(headings, report.Name+", median ms")
	}
	b.table(fmt.Sprintf("TPC-C's mix on %d warehouses, %d terminals", size.Warehouses, terminals), headings...)
	measure := func(s served) error {
		return s.withConn(ctx, func(conn *pgx.Conn) error {
			if err := tpcc.Load(ctx, conn, size); err != nil {
				return err
			}
			run := &tpcc.Run{Size: size, URLs: s.urls, Terminals: terminals, Seed: b.seed}
			stop, ended := make(chan struct{}), make(chan error, 1)
			go func() { ended <- run.Until(ctx, stop) }()
			figures, err := b.watchOrderEntry(ctx, conn, run)
			if close(stop); err == nil {
				b.row(s.name, figures...)
			}
			if err := errors.Join(err, <-ended); err != nil {
				return err
			}
			return run.Check(ctx, conn)
		})
	}
	if err := b.withNodes(ctx, 3, measure); err != nil {
		return err
	}
	return b.besidePostgres(ctx, measure)
}

func (b *bench) watchOrderEntry(ctx context.Context, conn *pgx.Conn, run *tpcc.Run) ([]float64, error) {
	time.Sleep(b.duration)
	alone, retries := float64(run.Transactions.Load()), float64(run.Retries.Load())
	start, times := time.Now(), make([][]time.Duration, len(tpcc.Reports))
	for time.Since(start) < b.duration {
		for i, report := range tpcc.Reports {
			began := time.Now()
			if _, err := conn.Exec(ctx, report.SQL); err != nil {
				return nil, err
			}
			times[i] = append(times[i], time.Since(began))
		}
	}
	figures := []float64{alone / b.duration.Seconds(), 100 * retries / alone, (float64(run.Transactions.Load()) - alone) / time.Since(start).Seconds()}
	for _, all := range times {
		figures = append(figures, percentile(all, 0.5))
	}
	return figures, nil
}
