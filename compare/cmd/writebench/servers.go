package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/jackc/pgx/v5"

	"rpkdb/compare/pgserver"
	"rpkdb/server"
	"rpkdb/server/cluster/clustertest"
)

// A served is a database in processes of its own, which clients reach over PostgreSQL's protocol.
type served struct {
	name string
	urls []string
	// cluster is nil for PostgreSQL.
	cluster *clustertest.Cluster
}

// withNodes runs work on a new rpkdb of some nodes.
func (b *bench) withNodes(ctx context.Context, nodes int, work func(served) error) error {
	dir, err := os.MkdirTemp(b.work, "nodes")
	program := filepath.Join(b.work, "rpkdb")
	if _, missing := os.Stat(program); err == nil && missing != nil {
		program, err = clustertest.Build(ctx, b.work)
	}
	if err != nil {
		return err
	}
	c, err := clustertest.Start(ctx, nodes, clustertest.Options{Dir: dir, Program: program, ServesPostgres: true, Server: server.Options{Threads: b.threads}})
	if err == nil {
		s := served{name: "rpkdb", cluster: c}
		if nodes > 1 {
			s.name = fmt.Sprintf("rpkdb, %d nodes", nodes)
		}
		for _, n := range c.Nodes {
			s.urls = append(s.urls, n.PostgresURL())
		}
		progress("measuring %s", s.name)
		err = work(s)
	}
	return errors.Join(err, c.Close())
}

// besidePostgres runs work on one node, and then on PostgreSQL if peers are wanted.
func (b *bench) besidePostgres(ctx context.Context, work func(served) error) error {
	if err := b.withNodes(ctx, 1, work); err != nil || !b.peers {
		return err
	}
	postgres, err := pgserver.Start(ctx, "shared_buffers=1GB", "max_wal_size=4GB", "jit=off")
	if err != nil {
		return err
	}
	progress("measuring PostgreSQL")
	return errors.Join(work(served{name: "PostgreSQL", urls: []string{postgres.URL}}), postgres.Close())
}

func (s served) withConn(ctx context.Context, work func(*pgx.Conn) error) error {
	conn, err := pgx.Connect(ctx, s.urls[0])
	if err != nil {
		return err
	}
	return errors.Join(work(conn), conn.Close(ctx))
}

// expect fails unless a query gives one number.
func (s served) expect(ctx context.Context, want int, sql string) error {
	return s.withConn(ctx, func(conn *pgx.Conn) error {
		var got int
		if err := conn.QueryRow(ctx, sql).Scan(&got); err != nil || got == want {
			return err
		}
		return fmt.Errorf("%s gives %d and not %d for %s", s.name, got, want, sql)
	})
}
