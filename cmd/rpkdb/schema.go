package main

import (
	"io"
	"os"

	"github.com/spf13/cobra"

	"rpkdb/cmd/rpkdb/internal/fileload"
	"rpkdb/loader/intake"
)

func schemaCommand() *cobra.Command {
	var reading readingFlags
	cmd := &cobra.Command{
		Use:   "schema [--table T] PATH...",
		Short: "Propose CREATE TABLE statements for files, with the keys that their data bears out",
		Example: "  rpkdb schema exports > schema.sql\n" +
			"  rpkdb sql --db data -f schema.sql\n" +
			"  rpkdb load --db data exports",
		RunE: runs(func(cmd *cobra.Command, paths []string) error {
			var options intake.Options
			groups, err := reading.find(paths, &options)
			if err != nil {
				return err
			}
			sql, err := fileload.Propose(cmd.Context(), groups, reading.table != "", options, notef)
			if err != nil {
				return err
			}
			_, err = io.WriteString(os.Stdout, sql)
			return err
		}),
	}
	reading.addFlags(cmd)
	return cmd
}
