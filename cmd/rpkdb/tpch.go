package main

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"rpkdb/cmd/rpkdb/internal/fileload"
	"rpkdb/cmd/rpkdb/internal/output"
	"rpkdb/loader/intake"
	"rpkdb/server/api"
	"rpkdb/server/client"
	"rpkdb/tpch"
)

func tpchCommand() *cobra.Command {
	return group("tpch", "Generate, load, query and refresh TPC-H data", tpchGenCommand(), tpchLoadCommand(), tpchRunCommand(), tpchRefreshCommand())
}

func tpchGenCommand() *cobra.Command {
	var options tpch.GenerateOptions
	cmd := &cobra.Command{
		Use:   "gen --sf F [--refresh N] DIR",
		Short: "Write tables and refresh sets in dbgen's layout",
		Long: "Write tables and refresh sets in dbgen's layout.\n\n" +
			"The data follows the specification's distributions, but its bytes differ from dbgen's,\nso the official answers do not apply to it.",
		Example: "  rpkdb tpch gen --sf 0.1 --refresh 2 files",
		Args:    cobra.ExactArgs(1),
		RunE: runs(func(cmd *cobra.Command, args []string) error {
			return generate(cmd.Context(), args[0], options)
		}),
	}
	cmd.Flags().Float64Var(&options.Scale, "sf", 1, "the scale; 1 is about 1 GB")
	cmd.Flags().IntVar(&options.RefreshSets, "refresh", 0, "the number of refresh sets")
	cmd.Flags().IntVar(&options.Threads, "threads", 0, "the most workers to use (default: one per core)")
	return cmd
}

func generate(ctx context.Context, dir string, options tpch.GenerateOptions) error {
	start := time.Now()
	if err := tpch.Generate(ctx, dir, options); err != nil {
		return err
	}
	notef("wrote scale %v in %.1f s; the bytes differ from dbgen's", options.Scale, time.Since(start).Seconds())
	return nil
}

func tpchLoadCommand() *cobra.Command {
	var db database
	cmd := &cobra.Command{
		Use:     "load --db DIR FILES",
		Short:   "Create the TPC-H schema and load a folder of dbgen's or tpchgen-cli's output, all or nothing",
		Example: "  rpkdb tpch load --db data files",
		Args:    cobra.ExactArgs(1),
		RunE: runs(func(cmd *cobra.Command, args []string) error {
			return db.use(true, func(open *client.DB) error { return loadTPCH(cmd.Context(), open, args[0]) })
		}),
	}
	db.addFlags(cmd)
	return cmd
}

func loadTPCH(ctx context.Context, db *client.DB, dir string) error {
	files, err := tpch.FindFiles(dir)
	if err != nil {
		return err
	}
	var all []intake.Group
	for _, table := range tpch.Tables() {
		groups, err := intake.Find(files[table], table, intake.Options{})
		if err != nil {
			return err
		}
		all = append(all, groups...)
	}
	load, err := fileload.IntoNew(tpch.Schema, all)
	if err != nil {
		return err
	}
	return tpch.ExplainLoadError(load.Run(ctx, db, notef))
}

func tpchRunCommand() *cobra.Command {
	var db database
	var printing outputFlags
	var numbers []int
	var answers string
	cmd := &cobra.Command{
		Use:     "run --db DIR [--query 3,10] [--answers DIR]",
		Short:   "Run TPC-H queries with the validation parameters, and print their results and times",
		Example: "  rpkdb tpch run --db data --query 3,10",
		Args:    cobra.NoArgs,
		RunE: runs(func(cmd *cobra.Command, _ []string) error {
			for _, number := range numbers {
				if number < 1 || number > tpch.QueryCount {
					return usagef("--query takes numbers from 1 to %d, not %d", tpch.QueryCount, number)
				}
			}
			out, err := printing.printer()
			if err != nil {
				return err
			}
			return db.use(false, func(open *client.DB) error { return runTPCH(cmd.Context(), open, numbers, answers, out) })
		}),
	}
	db.addFlags(cmd)
	printing.addFlags(cmd)
	cmd.Flags().IntSliceVar(&numbers, "query", tpch.Headline(), "the queries' `numbers`")
	cmd.Flags().StringVar(&answers, "answers", "", "a `directory` of official answers, q1.out and so on, to check against")
	return cmd
}

// suppliersAtScale1 turns a table's size back into the scale, which one query takes as a parameter.
const suppliersAtScale1 = 10000

func runTPCH(ctx context.Context, db *client.DB, numbers []int, answers string, out *output.Printer) error {
	status, err := db.API().GetStatus(ctx, &api.GetStatusRequest{})
	if err != nil {
		return err
	}
	scale := 1.0
	for _, table := range status.Tables {
		if table.Name == "supplier" && table.Rows > 0 {
			scale = float64(table.Rows) / suppliersAtScale1
		}
	}
	defer func() { out.Observe = nil }()
	for _, number := range numbers {
		query, err := tpch.Query(number, scale, nil)
		if err != nil {
			return err
		}
		var rows [][]string
		out.Observe = func(cells []string) { rows = append(rows, cells) }
		summary, err := out.Query(ctx, db, "", query)
		if err != nil {
			return fmt.Errorf("query %d: %w", number, err)
		}
		verdict := ""
		if answers != "" {
			if err := tpch.CheckAnswer(answers, number, rows); err != nil {
				return err
			}
			verdict = ", matches the answer"
		}
		notef("Q%d: %s in %.1f ms%s\n", number, output.RowCount(summary.GetRows()), float64(summary.GetStats().GetMicroseconds())/1000, verdict)
	}
	return nil
}

func tpchRefreshCommand() *cobra.Command {
	var db database
	var number int
	cmd := &cobra.Command{
		Use:     "refresh --db DIR --set N FILES",
		Short:   "Apply orders.tbl.uN, lineitem.tbl.uN and delete.N from a folder, all or nothing",
		Example: "  rpkdb tpch refresh --db data --set 1 files",
		Args:    cobra.ExactArgs(1),
		RunE: runs(func(cmd *cobra.Command, args []string) error {
			if number < 1 {
				return usagef("name the refresh set with --set N, counted from 1")
			}
			return db.use(false, func(open *client.DB) error { return refresh(cmd.Context(), open, args[0], number) })
		}),
	}
	db.addFlags(cmd)
	cmd.Flags().IntVar(&number, "set", 0, "the refresh set's `number`")
	return cmd
}

func refresh(ctx context.Context, db *client.DB, dir string, number int) error {
	start := time.Now()
	set, err := tpch.FindRefreshSet(dir, number)
	if err != nil {
		return err
	}
	done, err := set.Apply(ctx, db)
	if err != nil {
		return err
	}
	if missing := int64(len(set.Deletes)) - done.DeletedOrders; missing > 0 {
		notef("NOTICE: %d of the %d orders to delete were not there", missing, len(set.Deletes))
	}
	notef("inserted %d orders with %d line items and deleted %d with %d in %.1f ms",
		done.Orders, done.LineItems, done.DeletedOrders, done.DeletedLineItems, time.Since(start).Seconds()*1000)
	return nil
}
