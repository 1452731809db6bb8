package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"rpkdb/server/client"
)

// manyTables times small jobs in a database whose tables all refer to one, and in another with ten times as many.
func (b *bench) manyTables(ctx context.Context) error {
	b.table("median ms", "CREATE TABLE", "a load of ten rows", "VACUUM of a row that all refer to", "a one-row write")
	var medians [2][]float64
	for i, tables := range []int{int(200 * b.scale), int(2000 * b.scale)} {
		var err error
		if medians[i], err = b.smallJobs(ctx, tables); err != nil {
			return err
		}
		b.row(fmt.Sprint(tables, " tables"), medians[i]...)
	}
	b.ratios("many / few", medians[1], medians[0])
	return nil
}

func (b *bench) smallJobs(ctx context.Context, tables int) ([]float64, error) {
	const owners = 100
	create := func(name string) string {
		return fmt.Sprintf("CREATE TABLE %s (id bigint PRIMARY KEY, owner int REFERENCES owner, amount int, note text);", name)
	}
	var script strings.Builder
	for i := range tables {
		fmt.Fprintf(&script, "%s INSERT INTO t%d SELECT i, i FROM generate_series(1, 10) i;", create(fmt.Sprint("t", i)), i)
	}
	db, err := b.create(ctx, events("bigint", owners)+"; ALTER TABLE owner ADD name text;"+script.String())
	if err != nil {
		return nil, err
	}
	defer db.Close()
	load, err := b.eventFile(keyKinds[0], 0, 10, owners)
	var times [4][]time.Duration
	timed := func(job int, sql string) {
		start := time.Now()
		if err == nil && sql == "" {
			_, err = db.Load(ctx, client.Load{Tables: load.Tables})
		} else if err == nil {
			_, err = db.Execute(ctx, sql)
		}
		times[job] = append(times[job], time.Since(start))
	}
	if _, failure := b.measure(fmt.Sprint(tables, " tables"), func() error {
		for run := range b.runs {
			load.Tables[0].Table = fmt.Sprint("new", run)
			timed(0, create(load.Tables[0].Table))
			timed(1, "")
			timed(3, fmt.Sprintf("INSERT INTO owner VALUES (%d)", owners+run))
			timed(3, "UPDATE owner SET name = id WHERE id = 1")
			timed(2, "VACUUM")
		}
		return err
	}); failure != nil {
		return nil, failure
	}
	var medians []float64
	for _, some := range times {
		medians = append(medians, percentile(some, 0.5))
	}
	return medians, db.check(ctx)
}
