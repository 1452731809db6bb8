package main

import (
	"context"
	"errors"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"rpkdb/cmd/rpkdb/internal/output"
	"rpkdb/server/client"
	"rpkdb/tpch"
)

func demoCommand() *cobra.Command {
	var db database
	var scale float64
	cmd := &cobra.Command{
		Use:     "demo [--sf F]",
		Short:   "Generate TPC-H data, load it, run five queries, show an RPK table, refresh and query again",
		Long:    "Generate TPC-H data, load it, run five queries, show an RPK table, refresh and query again.\n\nWithout --db or --addr it leaves nothing behind.",
		Example: "  rpkdb demo --sf 1 --db data",
		Args:    cobra.NoArgs,
		RunE: runs(func(cmd *cobra.Command, _ []string) (err error) {
			scratch, err := os.MkdirTemp("", "rpkdb-demo-")
			if err != nil {
				return err
			}
			defer func() { err = errors.Join(err, os.RemoveAll(scratch)) }()
			if db.dir == "" && db.address == "" {
				db.dir = filepath.Join(scratch, "db")
			}
			options := tpch.GenerateOptions{Scale: scale, RefreshSets: 1, Threads: db.threads}
			return db.use(true, func(open *client.DB) error {
				return demo(cmd.Context(), open, filepath.Join(scratch, "files"), options)
			})
		}),
	}
	db.addFlags(cmd)
	cmd.Flags().Float64Var(&scale, "sf", 0.1, "the scale; 1 is about 1 GB")
	return cmd
}

func demo(ctx context.Context, db *client.DB, files string, options tpch.GenerateOptions) error {
	out := output.NewPrinter("table", os.Stdout, os.Stderr)
	for _, act := range []struct {
		title string
		run   func() error
	}{
		{"Generate the data", func() error { return generate(ctx, files, options) }},
		{"Load it, check every key and build the RPK tables", func() error { return loadTPCH(ctx, db, files) }},
		{"Run five queries; these first runs read their columns from disk", func() error { return runTPCH(ctx, db, tpch.Headline(), "", out) }},
		{"The plan of Q3, run again", func() error {
			query, err := tpch.Query(3, options.Scale, nil)
			if err != nil {
				return err
			}
			_, err = out.Query(ctx, db, "", "EXPLAIN ANALYZE "+query)
			return err
		}},
		{"The RPK table of region: each row, and the rows that refer to it", func() error { return showReferences(ctx, db, "region", nil) }},
		{"The lists of every foreign key", func() error { return listSizes(ctx, db, out) }},
		{"Apply a refresh set: one transaction that also updates the RPK tables", func() error { return refresh(ctx, db, files, 1) }},
		{"Run the five queries again, on the changed data", func() error { return runTPCH(ctx, db, tpch.Headline(), "", out) }},
	} {
		notef("\n== %s", act.title)
		if err := act.run(); err != nil {
			return err
		}
	}
	return nil
}
