package main

import (
	"context"
	"io"
	"os"

	"github.com/spf13/cobra"

	"rpkdb/internal/schema"
	"rpkdb/loader/intake"
	"rpkdb/loader/propose"
	"rpkdb/server/api"
	"rpkdb/server/client"
	"rpkdb/server/text"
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
			notices := new(notices)
			options.Notice = notices.add
			tables, err := proposeTables(cmd.Context(), groups, reading.table != "", options)
			if err != nil {
				return err
			}
			notices.print()
			_, err = io.WriteString(os.Stdout, propose.SQL(tables))
			return err
		}),
	}
	reading.addFlags(cmd)
	return cmd
}

// proposeTables reads every row, which for large files is worth a sign of life.
func proposeTables(ctx context.Context, groups []intake.Group, asNamed bool, options intake.Options) ([]*propose.Table, error) {
	defer newProgressBar("finding types and keys").end()
	return propose.Tables(ctx, groups, asNamed, options)
}

// fetchTables returns as much of the database's definitions as reading files needs.
func fetchTables(ctx context.Context, db *client.DB) ([]*schema.Table, error) {
	described, err := db.API().GetSchema(ctx, &api.GetSchemaRequest{})
	var tables []*schema.Table
	for _, t := range described.GetTables() {
		table := &schema.Table{Name: t.Name}
		for _, c := range t.Columns {
			table.Columns = append(table.Columns, schema.Column{Name: c.Name, Type: text.TypeOf(c), NotNull: c.NotNull, Default: c.DefaultSql})
		}
		for _, key := range t.ForeignKeys {
			table.ForeignKeys = append(table.ForeignKeys, schema.ForeignKey{Target: key.Target})
		}
		tables = append(tables, table)
	}
	return tables, err
}
