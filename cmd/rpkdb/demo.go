package main

import (
	"context"
	"errors"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"rpkdb/rpk"
	"rpkdb/server"
	"rpkdb/tpch"
)

func demoCommand() *cobra.Command {
	var db database
	var scale float64
	cmd := &cobra.Command{
		Use:     "demo [--sf F]",
		Short:   "Generate TPC-H data, load it, run five queries and show an RPK table",
		Long:    "Generate TPC-H data, load it, run five queries and show an RPK table.\n\nWithout --db it leaves nothing behind.",
		Example: "  rpkdb demo --sf 1 --db data",
		Args:    cobra.NoArgs,
		RunE: runs(func(cmd *cobra.Command, _ []string) (err error) {
			scratch, err := os.MkdirTemp("", "rpkdb-demo-")
			if err != nil {
				return err
			}
			defer func() { err = errors.Join(err, os.RemoveAll(scratch)) }()
			if db.dir == "" {
				db.dir = filepath.Join(scratch, "db")
			}
			options := tpch.GenerateOptions{Scale: scale, Threads: db.threads}
			return db.use(true, func(node *server.Node) error {
				return demo(cmd.Context(), node, filepath.Join(scratch, "files"), options)
			})
		}),
	}
	db.addFlags(cmd)
	cmd.Flags().Float64Var(&scale, "sf", 0.1, "the scale; 1 is about 1 GB")
	return cmd
}

func demo(ctx context.Context, node *server.Node, files string, options tpch.GenerateOptions) error {
	out := printer{formatName: "table"}
	if err := out.start(); err != nil {
		return err
	}
	for _, act := range []struct {
		title string
		run   func() error
	}{
		{"Generate the data", func() error { return generate(ctx, files, options) }},
		{"Load it, check every key and build the RPK tables", func() error { return loadTPCH(ctx, node, files) }},
		{"Run five queries; these first runs read their columns from disk", func() error { return runTPCH(ctx, node, tpch.Headline(), "", &out) }},
		{"The plan of Q3, run again", func() error {
			query, err := tpch.Query(3, options.Scale, nil)
			if err != nil {
				return err
			}
			return node.NewSession().Execute(ctx, "EXPLAIN ANALYZE "+query, &out)
		}},
		{"The RPK table of region: each row, and the rows that refer to it", func() error { return rpk.Show(ctx, os.Stdout, node.Current(), "region", nil) }},
		{"The lists of every foreign key", func() error { return listSizes(node, &out) }},
	} {
		notef("\n== %s", act.title)
		if err := act.run(); err != nil {
			return err
		}
	}
	return nil
}
