package main

import (
	"github.com/spf13/cobra"

	"rpkdb/cmd/rpkdb/internal/fileload"
	"rpkdb/loader/intake"
	"rpkdb/server/client"
)

func loadCommand() *cobra.Command {
	var db database
	var reading readingFlags
	var create bool
	cmd := &cobra.Command{
		Use:   "load --db DIR [--table T] [--create] PATH...",
		Short: "Load CSV, TSV, Parquet, JSON or .tbl files, or folders of them, all or nothing",
		Long: "Load CSV, TSV, Parquet, JSON or .tbl files, or folders of them, all or nothing.\n\n" +
			"Without --table, each file goes to the table that it is named for, targets first. - is standard input.\n" +
			"A file's layout is worked out from the file. Where that is ambiguous, the error names the flag that settles it.",
		Example: "  rpkdb load --db data --create exports\n  rpkdb load --db data --table trip trips-2024.csv trips-2025.csv.gz",
		RunE: runs(func(cmd *cobra.Command, paths []string) error {
			var options intake.Options
			groups, err := reading.find(paths, &options)
			if err != nil {
				return err
			}
			return db.use(create, func(to *client.DB) error {
				var load *fileload.Load
				if create {
					load, err = fileload.IntoProposed(cmd.Context(), groups, reading.table != "", options, notef)
				} else {
					load, err = fileload.IntoExisting(cmd.Context(), to, groups, reading.table, options)
				}
				if err != nil {
					return err
				}
				return load.Run(cmd.Context(), to, notef)
			})
		}),
	}
	db.addFlags(cmd)
	reading.addFlags(cmd)
	cmd.Flags().BoolVar(&create, "create", false, "create the tables that rpkdb schema proposes, and print them")
	return cmd
}
