package main

import (
	"context"
	"os"
	"time"

	"github.com/spf13/cobra"
	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"
	"golang.org/x/term"

	"rpkdb/server/client"
)

func loadCommand() *cobra.Command {
	var db database
	var table string
	cmd := &cobra.Command{
		Use:     "load --db DIR --table T FILE...",
		Short:   "Load .tbl or CSV files into a table, all or nothing",
		Example: "  rpkdb load --db data --table trip trips-2024.csv trips-2025.csv.gz",
		Args:    cobra.MinimumNArgs(1),
		RunE: runs(func(cmd *cobra.Command, files []string) error {
			if table == "" {
				return usagef("name the table with --table T")
			}
			return db.use(false, func(to *client.DB) error {
				return load(cmd.Context(), to, client.Load{Tables: []client.TableFiles{{Table: table, Files: files}}})
			})
		}),
	}
	db.addFlags(cmd)
	cmd.Flags().StringVar(&table, "table", "", "the `table` to fill")
	return cmd
}

func load(ctx context.Context, db *client.DB, request client.Load) error {
	start := time.Now()
	var bars progressBars
	if term.IsTerminal(int(os.Stderr.Fd())) {
		bars.all, request.Progress = mpb.New(mpb.WithOutput(os.Stderr), mpb.WithWidth(40)), bars.show
	}
	rows, err := db.Load(ctx, request)
	if bars.end(); err != nil {
		return err
	}
	var total int64
	for i, t := range request.Tables {
		if total += rows[i]; len(rows) > 1 {
			notef("%s: %s", t.Table, rowCount(rows[i]))
		}
	}
	notef("loaded %s in %.1f s", rowCount(total), time.Since(start).Seconds())
	return nil
}

// progressBars shows a bar for the phase in hand.
type progressBars struct {
	all   *mpb.Progress
	bar   *mpb.Bar
	label string
}

func (b *progressBars) show(table, phase string, done, total int64) {
	if label := printable(table) + ": " + phase + " "; label != b.label {
		if b.bar != nil {
			b.bar.Abort(true)
		}
		b.label = label
		b.bar = b.all.AddBar(0, mpb.PrependDecorators(decor.Name(label)), mpb.AppendDecorators(decor.Percentage()))
	}
	b.bar.SetTotal(total, false)
	b.bar.SetCurrent(done)
}

func (b *progressBars) end() {
	if b.bar != nil {
		b.bar.Abort(true)
	}
	if b.all != nil {
		b.all.Wait()
	}
}
