package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"rpkdb/server/cluster"
	"rpkdb/server/cluster/clustertest"
)

// clusterVacuum counts what three nodes send each other to vacuum a few random changes. It is too few for a vacuum to start by itself.
func (b *bench) clusterVacuum(ctx context.Context) error {
	const changes = 999
	small := int(b.scale * 500_000)
	b.table(fmt.Sprintf("a vacuum of %d changed rows on three nodes", changes), "MB between nodes", "MB of the table")
	for _, rows := range []int{small, 10 * small} {
		sent, stored, err := b.vacuumOnCluster(ctx, rows, changes)
		if err != nil {
			return err
		}
		b.row(fmt.Sprint(rows, " rows"), sent, stored)
	}
	return nil
}

func (b *bench) vacuumOnCluster(ctx context.Context, rows, changes int) (sent, stored float64, err error) {
	const replicas = 2
	key, owners := keyKinds[0], rows/eventsPerOwner
	nodes, err := clustertest.Start(ctx, 3, clustertest.Options{Dir: filepath.Join(b.work, fmt.Sprint(rows)), Config: cluster.Config{Replicas: replicas}})
	defer func() { err = errors.Join(err, nodes.Close()) }()
	if err != nil {
		return 0, 0, err
	}
	db := nodes.Nodes[0].DB
	load, err := b.eventFile(key, 0, rows, owners)
	execute := func(sql string) error {
		_, err := db.Execute(ctx, sql)
		return err
	}
	count := func(sign float64) error {
		var bytes float64
		text, err := os.ReadFile("/sys/class/net/lo/statistics/tx_bytes")
		if err == nil {
			_, err = fmt.Sscan(string(text), &bytes)
		}
		sent += sign * bytes / 1e6
		return err
	}
	settle := func() error {
		status, err := nodes.Settle(ctx)
		for _, node := range status.GetNodes() {
			stored += float64(node.StoredBytes) / 1e6 / replicas
		}
		return err
	}
	for _, step := range []func() error{
		func() error { return cmp.Or(err, execute(events(key.name, owners))) },
		func() error { _, err := db.Load(ctx, load); return err },
		func() error { return b.change(ctx, db, key, rows, changes) },
		settle,
		func() error { return count(-1) },
		func() error { return execute("VACUUM") },
		func() error { return count(1) },
	} {
		if err := step(); err != nil {
			return 0, 0, err
		}
	}
	return sent, stored, nil
}
