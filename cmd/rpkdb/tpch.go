package main

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"rpkdb/partition/types"
	"rpkdb/server"
	"rpkdb/tpch"
)

func tpchCommand() *cobra.Command {
	return group("tpch", "Generate, load and query TPC-H data", tpchGenCommand(), tpchLoadCommand(), tpchRunCommand())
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
			return db.use(true, func(node *server.Node) error { return loadTPCH(cmd.Context(), node, args[0]) })
		}),
	}
	db.addFlags(cmd)
	return cmd
}

func loadTPCH(ctx context.Context, node *server.Node, dir string) error {
	files, err := tpch.FindFiles(dir)
	if err != nil {
		return err
	}
	request := server.Load{Schema: tpch.Schema}
	for _, table := range tpch.Tables() {
		request.Tables = append(request.Tables, server.TableFiles{Table: table, Files: files[table]})
	}
	return tpch.ExplainLoadError(load(ctx, node, request))
}

func tpchRunCommand() *cobra.Command {
	var db database
	var out printer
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
			if err := out.start(); err != nil {
				return err
			}
			return db.use(false, func(node *server.Node) error { return runTPCH(cmd.Context(), node, numbers, answers, &out) })
		}),
	}
	db.addFlags(cmd)
	out.addFlags(cmd)
	cmd.Flags().IntSliceVar(&numbers, "query", tpch.Headline(), "the queries' `numbers`")
	cmd.Flags().StringVar(&answers, "answers", "", "a `directory` of official answers, q1.out and so on, to check against")
	return cmd
}

// suppliersAtScale1 turns a table's size back into the scale, which one query takes as a parameter.
const suppliersAtScale1 = 10000

func runTPCH(ctx context.Context, node *server.Node, numbers []int, answers string, out *printer) error {
	scale := 1.0
	if suppliers := node.Current().Table("supplier"); suppliers != nil && suppliers.Rows > 0 {
		scale = float64(suppliers.Rows) / suppliersAtScale1
	}
	session := node.NewSession()
	for _, number := range numbers {
		query, err := tpch.Query(number, scale, nil)
		if err != nil {
			return err
		}
		result := &recorder{printer: out}
		if err := session.Execute(ctx, query, result); err != nil {
			return fmt.Errorf("Q%d: %w", number, err)
		}
		verdict := ""
		if answers != "" {
			if err := tpch.CheckAnswer(answers, number, result.rows); err != nil {
				return err
			}
			verdict = ", matches the answer"
		}
		notef("Q%d: %s in %.1f ms%s\n", number, rowCount(int64(len(result.rows))), result.time.Seconds()*1000, verdict)
	}
	return nil
}

// A recorder keeps the text of what it prints.
type recorder struct {
	*printer
	rows [][]string
	time time.Duration
}

// Rows implements server.Receiver.
func (r *recorder) Rows(n int, values []*types.Vector) error {
	for row := range n {
		r.rows = append(r.rows, cellsOf(r.columns, values, row))
	}
	return r.printer.Rows(n, values)
}

// Done implements server.Receiver.
func (r *recorder) Done(summary server.Summary) error {
	r.time = summary.Time
	return r.printer.Done(summary)
}
