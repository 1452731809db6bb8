package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"time"

	"rpkdb/server/client"
	"rpkdb/tpch"
)

// diskMB is the size of a database's files. One that goes meanwhile does not count.
func (db *database) diskMB() (mb float64) {
	_ = filepath.WalkDir(db.dir, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil {
			if info, err := entry.Info(); err == nil {
				mb += float64(info.Size()) / 1e6
			}
		}
		return nil
	})
	return mb
}

// measureBulk returns the figures of a cost, and then the most disk that the database took.
func (b *bench) measureBulk(ctx context.Context, name string, db *database, work func() error) ([]float64, error) {
	done, peak := make(chan struct{}), make(chan float64)
	go func() {
		for most := 0.0; ; {
			select {
			case <-done:
				peak <- max(most, db.diskMB())
				return
			case <-time.After(50 * time.Millisecond):
				most = max(most, db.diskMB())
			}
		}
	}()
	c, err := b.measureWrites(ctx, name, db, work)
	close(done)
	figures := append(c.figures(), <-peak)
	b.row(name, figures...)
	return figures, err
}

func (b *bench) ratios(name string, figures, base []float64) {
	for i := range figures {
		figures[i] /= base[i]
	}
	b.row(name, figures...)
}

var bulkHeadings = []string{"seconds", "CPU seconds", "MB written", "most MB of disk"}

func (b *bench) bulk(ctx context.Context) error {
	ordered := keyKind{"bigint", func(row int) any { return row }}
	return errors.Join(b.appendRows(ctx, "in key order", ordered), b.appendRows(ctx, "in no order", keyKinds[0]), b.updateEveryRow(ctx))
}

// appendRows loads one file into a table that is empty, and into one that has a row.
func (b *bench) appendRows(ctx context.Context, order string, key keyKind) error {
	defer b.limitMemory(128 << 20)()
	rows := int(b.scale * 1e6)
	load, err := b.eventFile(key, 1, rows, rows/eventsPerOwner)
	if err != nil {
		return err
	}
	b.table(fmt.Sprintf("%d rows %s, 128MiB", rows, order), bulkHeadings...)
	var figures [2][]float64
	for i, name := range []string{"load", "append"} {
		db, err := b.create(ctx, events(key.name, rows/eventsPerOwner))
		if err != nil {
			return err
		}
		if i == 1 {
			_, err = db.Apply(ctx, "", client.Insert("event", event(key, 0, 1)))
		}
		if err == nil {
			figures[i], err = b.measureBulk(ctx, name, db, func() error {
				_, err := db.Load(ctx, load)
				return err
			})
		}
		if err := errors.Join(err, db.Close()); err != nil {
			return err
		}
	}
	b.ratios("append / load", figures[1], figures[0])
	return nil
}

func (b *bench) updateEveryRow(ctx context.Context) error {
	defer b.limitMemory(512 << 20)()
	dir, err := b.files(ctx, b.scale)
	if err != nil {
		return err
	}
	files, err := tpch.FindFiles(dir)
	if err != nil {
		return err
	}
	db, err := b.load(ctx, b.scale, tpch.Schema)
	if err != nil {
		return err
	}
	defer db.Close()
	_, err = db.Execute(ctx, "TRUNCATE lineitem")
	if err = errors.Join(err, db.node.Writes().Vacuum(ctx)); err != nil {
		return err
	}
	b.table("lineitem, 512MiB", bulkHeadings...)
	load, err := b.measureBulk(ctx, "load", db, func() error {
		_, err := db.Load(ctx, client.Load{Tables: []client.TableFiles{{Table: "lineitem", Files: files["lineitem"]}}})
		return err
	})
	if err != nil {
		return err
	}
	update, err := b.measureBulk(ctx, "update of every row", db, func() error {
		_, err := db.Execute(ctx, "UPDATE lineitem SET l_tax = l_tax + 0.01")
		return err
	})
	b.ratios("update / load", update, load)
	return err
}

// cascade deletes the first row of a chain, in which each row refers to the one before.
func (b *bench) cascade(ctx context.Context) error {
	b.table("a cascade down a chain", costHeadings...)
	var costs [2]cost
	for i, rows := range []int{int(b.scale * 1e5), int(b.scale * 1e6)} {
		db, err := b.create(ctx, fmt.Sprintf(`CREATE TABLE link (id int PRIMARY KEY, before int REFERENCES link ON DELETE CASCADE);
			INSERT INTO link SELECT i, nullif(i - 1, 0) FROM generate_series(1, %d) i`, rows))
		if err != nil {
			return err
		}
		name := fmt.Sprint(rows, " rows")
		costs[i], err = b.measureWrites(ctx, name, db, func() error {
			_, err := db.Execute(ctx, "DELETE FROM link WHERE id = 1")
			return err
		})
		if left := db.node.Current().Table("link").Rows; err == nil && left > 0 {
			err = fmt.Errorf("%d rows are left", left)
		}
		if err := errors.Join(err, db.Close()); err != nil {
			return err
		}
		b.row(name, costs[i].figures()...)
	}
	b.row("long / short", costs[1].over(costs[0])...)
	return nil
}
