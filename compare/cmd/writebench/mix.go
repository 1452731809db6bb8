package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"golang.org/x/sync/errgroup"

	"rpkdb/compare/pgserver"
	"rpkdb/server/auth"
	"rpkdb/server/client"
	"rpkdb/server/service"
	"rpkdb/tpch"
)

// The operations of the mix, on orders. Keys are a quarter dense, so a scan finds about 50 rows.
var operations = []struct {
	name, sql string
	writes    bool
}{
	{"point read", "SELECT * FROM orders WHERE o_orderkey = $1", false},
	{"update", "UPDATE orders SET o_shippriority = o_shippriority + 1 WHERE o_orderkey = $1", true},
	{"scan", "SELECT * FROM orders WHERE o_orderkey >= $1 AND o_orderkey < $1 + 200 ORDER BY o_orderkey", false},
}

// shares holds an operation for each fifth of the mix.
var shares = [...]int{0, 0, 0, 1, 2}

// A connection runs one operation, and returns the rows that it read or changed.
type connection func(ctx context.Context, sql string, writes bool, key int64) (rows int, err error)

// mix has each engine serve the same clients over loopback TCP, with a connection for each.
func (b *bench) mix(ctx context.Context) error {
	db, err := b.load(ctx, b.scale, tpch.Schema)
	if err != nil {
		return err
	}
	defer db.Close()
	keys, err := db.integers(ctx, "SELECT o_orderkey FROM orders ORDER BY 1")
	if err != nil {
		return err
	}
	headings := []string{"operations a second"}
	for _, op := range operations {
		headings = append(headings, op.name+", median ms", "99%")
	}
	b.table(fmt.Sprintf("60%% point reads, 20%% updates, 20%% scans; %d clients", b.clients), headings...)
	if err := b.mixRPKDB(ctx, db, keys); err != nil || !b.peers {
		return err
	}
	return b.mixPostgres(ctx, keys)
}

func (b *bench) mixRPKDB(ctx context.Context, db *database, keys []int64) (err error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	serving, stop := context.WithCancel(ctx)
	served := make(chan error)
	go func() { served <- service.Serve(serving, db.node, listener, auth.Policy{}) }()
	defer func() {
		stop()
		err = errors.Join(err, <-served, db.node.Writes().Settle(ctx))
	}()
	connections := make([]connection, b.clients)
	for i := range connections {
		remote, err := client.Dial(listener.Addr().String())
		if err != nil {
			return err
		}
		defer remote.Close()
		connections[i] = func(ctx context.Context, sql string, writes bool, key int64) (int, error) {
			if writes {
				rows, err := remote.Execute(ctx, sql, key)
				return int(rows), err
			}
			rows, err := fetch(ctx, remote, sql, key)
			return len(rows), err
		}
	}
	return b.runMix(ctx, "rpkdb", connections, keys)
}

func (b *bench) mixPostgres(ctx context.Context, keys []int64) error {
	peer, err := pgserver.Start(ctx, "shared_buffers=2GB", "max_wal_size=8GB")
	if err != nil {
		return err
	}
	defer peer.Close()
	connections := make([]connection, b.clients)
	var conn *pgx.Conn
	for i := range connections {
		own, err := pgx.Connect(ctx, peer.URL)
		if err != nil {
			return err
		}
		defer own.Close(ctx)
		conn, connections[i] = own, func(ctx context.Context, sql string, _ bool, key int64) (int, error) {
			rows, _ := own.Query(ctx, sql, key)
			_, err := pgx.CollectRows(rows, func(row pgx.CollectableRow) ([]any, error) { return row.Values() })
			return int(rows.CommandTag().RowsAffected()), err
		}
	}
	if err := b.loadPostgres(ctx, conn); err != nil {
		return err
	}
	version, _, _ := strings.Cut(conn.PgConn().ParameterStatus("server_version"), " ")
	return b.runMix(ctx, "PostgreSQL "+version, connections, keys)
}

// loadPostgres loads orders and the tables that it refers to.
func (b *bench) loadPostgres(ctx context.Context, conn *pgx.Conn) error {
	dir, err := b.files(ctx, b.scale)
	if err != nil {
		return err
	}
	progress("loading PostgreSQL")
	if _, err := conn.Exec(ctx, tpch.Schema); err != nil {
		return err
	}
	for _, table := range []string{"region", "nation", "customer", "orders"} {
		text, err := os.ReadFile(dir + "/" + table + ".tbl")
		if err != nil {
			return err
		}
		rows := bytes.NewReader(bytes.ReplaceAll(text, []byte("|\n"), []byte("\n")))
		if _, err := conn.PgConn().CopyFrom(ctx, rows, "COPY "+table+" FROM STDIN (DELIMITER '|')"); err != nil {
			return err
		}
	}
	if _, err = conn.Exec(ctx, "VACUUM ANALYZE"); err == nil {
		_, err = conn.Exec(ctx, "CHECKPOINT")
	}
	return err
}

// runMix warms up for a quarter of the duration. Keys are uniform.
func (b *bench) runMix(ctx context.Context, name string, connections []connection, keys []int64) error {
	var noting sync.Mutex
	times := make([][]time.Duration, len(operations))
	from := time.Now().Add(b.duration / 4)
	_, err := b.measure("mix in "+name, func() error {
		group, ctx := errgroup.WithContext(ctx)
		for client, run := range connections {
			group.Go(func() error {
				for random, start := b.random(client), time.Now(); start.Sub(from) < b.duration; start = time.Now() {
					i := shares[random.IntN(len(shares))]
					op := operations[i]
					if rows, err := run(ctx, op.sql, op.writes, keys[random.IntN(len(keys))]); err != nil || rows == 0 {
						return errors.Join(err, fmt.Errorf("a %s of %s gave %d rows", op.name, name, rows))
					}
					if took := time.Since(start); start.After(from) {
						noting.Lock()
						times[i] = append(times[i], took)
						noting.Unlock()
					}
				}
				return nil
			})
		}
		return group.Wait()
	})
	if err != nil {
		return err
	}
	figures := []float64{0}
	for _, t := range times {
		figures[0] += float64(len(t)) / b.duration.Seconds()
		figures = append(figures, percentile(t, 0.5), percentile(t, 0.99))
	}
	b.row(name, figures...)
	return nil
}
