package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"rpkdb/compare/engine"
	"rpkdb/tpch"
)

// fingerprint is the same for two databases that have had the same refresh sets.
const fingerprint = `SELECT count(*), sum(l_orderkey % 1000 + l_linenumber), sum(o_custkey) FROM orders JOIN lineitem ON l_orderkey = o_orderkey`

// refresh applies refresh pairs from their files, a transaction each.
func (b *bench) refresh(ctx context.Context) error {
	dir, err := b.files(ctx, b.scale)
	if err != nil {
		return err
	}
	plain, plainCost, err := b.refreshRPKDB(ctx, "refresh without foreign keys", dir, foreignKey.ReplaceAllString(tpch.Schema, ""))
	if err != nil {
		return err
	}
	want, err := fetch(ctx, plain.DB, fingerprint)
	if err = errors.Join(err, plain.Close()); err != nil {
		return err
	}
	keyed, keyedCost, err := b.refreshRPKDB(ctx, "refresh", dir, tpch.Schema)
	if err != nil {
		return err
	}
	defer keyed.Close()
	if got, err := fetch(ctx, keyed.DB, fingerprint); err != nil || fmt.Sprint(got) != fmt.Sprint(want) {
		return errors.Join(err, fmt.Errorf("with foreign keys the rows sum to %v, and without to %v", got, want))
	}
	b.table(fmt.Sprintf("%d refresh pairs", b.pairs), costHeadings...)
	b.row("rpkdb, all keys", keyedCost.figures()...)
	b.row("rpkdb, no foreign keys", plainCost.figures()...)
	b.row("all keys / no foreign keys", keyedCost.over(plainCost)...)
	if b.peers {
		peerCost, err := b.refreshDuckDB(ctx, dir, fmt.Sprint(want))
		if err != nil {
			return fmt.Errorf("DuckDB: %w", err)
		}
		b.row("DuckDB, all keys", peerCost.figures()...)
		b.row("rpkdb / DuckDB", keyedCost.over(peerCost)...)
	}
	fresh, err := b.load(ctx, b.scale, tpch.Schema)
	if err != nil {
		return err
	}
	defer fresh.Close()
	return b.besideFresh(ctx, "after the refresh pairs", fresh, keyed, false)
}

func (b *bench) refreshRPKDB(ctx context.Context, name, dir, schema string) (*database, cost, error) {
	db, err := b.load(ctx, b.scale, schema)
	if err != nil {
		return nil, cost{}, err
	}
	c, err := b.measureWrites(ctx, name, db, func() error {
		for number := 1; number <= b.pairs; number++ {
			set, err := tpch.FindRefreshSet(dir, number)
			if err == nil {
				_, err = set.Apply(ctx, db.DB)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return nil, c, errors.Join(err, db.Close())
	}
	return db, c, nil
}

func quoted(path string) string { return "'" + strings.ReplaceAll(path, "'", "''") + "'" }

func copyInto(table string, paths ...string) (script string) {
	for _, path := range paths {
		script += fmt.Sprintf("COPY %s FROM %s (FORMAT csv, AUTO_DETECT false, DELIMITER '|', HEADER false, QUOTE '', ESCAPE '');\n", table, quoted(path))
	}
	return script
}

// refreshDuckDB deletes the orders in a transaction of their own: DuckDB's foreign keys do not see that the line items of the same transaction are gone.
func (b *bench) refreshDuckDB(ctx context.Context, dir, want string) (cost, error) {
	db, err := engine.OpenDuckDB(filepath.Join(b.work, "duckdb"), b.threads)
	if err != nil {
		return cost{}, err
	}
	defer db.Close()
	files, err := tpch.FindFiles(dir)
	if err != nil {
		return cost{}, err
	}
	progress("loading DuckDB with all keys")
	script := tpch.Schema
	for _, table := range tpch.Tables() {
		script += copyInto(table, files[table]...)
	}
	if err := db.Exec(ctx, script+"CHECKPOINT"); err != nil {
		return cost{}, err
	}
	c, err := b.measure("refresh in DuckDB", func() error {
		for number := 1; number <= b.pairs; number++ {
			set, err := tpch.FindRefreshSet(dir, number)
			if err != nil {
				return err
			}
			keys := strings.ReplaceAll(strings.Trim(fmt.Sprint(set.Deletes), "[]"), " ", ",")
			err = db.Exec(ctx, "BEGIN;"+copyInto("orders", set.Orders...)+copyInto("lineitem", set.LineItems...)+
				"DELETE FROM lineitem WHERE l_orderkey IN ("+keys+"); COMMIT; DELETE FROM orders WHERE o_orderkey IN ("+keys+")")
			if err != nil {
				return err
			}
		}
		return db.Exec(ctx, "CHECKPOINT")
	})
	if err != nil {
		return c, err
	}
	got, err := db.Query(ctx, fingerprint)
	if err == nil && fmt.Sprint(got.Texts()) != want {
		err = fmt.Errorf("its rows sum to %v, and rpkdb's to %v", got.Texts(), want)
	}
	return c, err
}
