package main

import (
	"context"
	"math/rand/v2"
	"slices"
	"strings"

	"rpkdb/internal/types"
	"rpkdb/partition"
	"rpkdb/server/write"
	"rpkdb/tpch"
)

// rowsPerStatement is the size of the transactions that replace and shuffle make.
const rowsPerStatement = 10_000

// afterChange measures a change that leaves a database with the rows of a fresh load, and then the queries on both.
func (b *bench) afterChange(ctx context.Context, title string, open func() (*database, error), change func(fresh *partition.Version, db *database) error) error {
	fresh, err := b.load(ctx, b.scale, tpch.Schema)
	if err != nil {
		return err
	}
	defer fresh.Close()
	db, err := open()
	if err != nil {
		return err
	}
	defer db.Close()
	c, err := b.measureWrites(ctx, title, db, func() error { return change(fresh.node.Current(), db) })
	if err != nil {
		return err
	}
	b.table("the writes", costHeadings...)
	b.row(title, c.figures()...)
	return b.besideFresh(ctx, "after "+title, fresh, db, true)
}

// replaceRows deletes rows and inserts them again. One statement does both, since other rows refer to them.
func (b *bench) replaceRows(ctx context.Context) error {
	open := func() (*database, error) { return b.load(ctx, b.scale, tpch.Schema) }
	return b.afterChange(ctx, "replacing a fifth of every table", open, func(fresh *partition.Version, db *database) error {
		return b.writeRandomRows(ctx, fresh, db, 0.2, func(s *write.Statement, table string, rows []*types.Vector) error {
			var key []*types.Vector
			for _, c := range fresh.Schema(table).PrimaryKey {
				key = append(key, rows[c])
			}
			if _, err := s.Delete(table, key); err != nil {
				return err
			}
			return s.Insert(table, rows)
		})
	})
}

func (b *bench) insertShuffled(ctx context.Context) error {
	open := func() (*database, error) { return b.create(ctx, tpch.Schema) }
	return b.afterChange(ctx, "inserting every row in random order", open, func(fresh *partition.Version, db *database) error {
		return b.writeRandomRows(ctx, fresh, db, 1, (*write.Statement).Insert)
	})
}

func (b *bench) addKeysLate(ctx context.Context) error {
	open := func() (*database, error) { return b.load(ctx, b.scale, anyKey.ReplaceAllString(tpch.Schema, "")) }
	return b.afterChange(ctx, "adding every key after the load", open, func(_ *partition.Version, db *database) error {
		definitions := strings.Split(tpch.Schema, ";")
		for i, table := range tpch.Tables() {
			for _, key := range anyKey.FindAllStringSubmatch(definitions[i], -1) {
				if _, err := db.Execute(ctx, "ALTER TABLE "+table+" ADD "+key[1]); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

// writeRandomRows passes a share of each table's rows, in random order, to statements of the kind that INSERT makes.
func (b *bench) writeRandomRows(ctx context.Context, from *partition.Version, db *database, share float64,
	statement func(s *write.Statement, table string, rows []*types.Vector) error) error {
	for i, table := range tpch.Tables() {
		positions, err := shuffledPositions(from, table, b.random(i))
		if err != nil {
			return err
		}
		for chunk := range slices.Chunk(positions[:int(share*float64(len(positions)))], rowsPerStatement) {
			rows := make([]*types.Vector, len(from.Schema(table).Columns))
			for c := range rows {
				if rows[c], err = from.Read(table, c, chunk); err != nil {
					return err
				}
			}
			_, _, err := db.node.Writes().Autocommit(ctx, write.Request{}, func(txn *write.Txn) ([]byte, error) {
				return nil, txn.Write(ctx, func(s *write.Statement) error { return statement(s, table, rows) })
			})
			if err != nil {
				return err
			}
		}
	}
	return nil
}

func shuffledPositions(v *partition.Version, table string, random *rand.Rand) (positions []int64, err error) {
	err = v.Seek(table, -1, nil, nil, func(found []int64) (bool, error) {
		positions = append(positions, found...)
		return true, nil
	})
	random.Shuffle(len(positions), func(i, j int) { positions[i], positions[j] = positions[j], positions[i] })
	return positions, err
}
