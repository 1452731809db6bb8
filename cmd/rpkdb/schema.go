package main

import (
	"context"
	"io"
	"maps"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"rpkdb/loader/intake"
	"rpkdb/loader/propose"
	"rpkdb/partition/schema"
	"rpkdb/queries/bind"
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

// newTables is a database that has nothing but some empty tables.
type newTables map[string]*schema.Table

func (n newTables) Schema(name string) *schema.Table                  { return n[name] }
func (n newTables) TableNames() []string                              { return slices.Sorted(maps.Keys(n)) }
func (newTables) View(string) *schema.View                            { return nil }
func (newTables) ViewNames() []string                                 { return nil }
func (newTables) Objects() map[string]schema.Object                   { return nil }
func (newTables) Extent(string, int) (low, high int64, hasNulls bool) { return 0, 0, false }

// bindTables returns the definitions that some CREATE TABLE statements make.
func bindTables(sql string) ([]*schema.Table, error) {
	catalog := newTables{}
	statements, err := bind.Parse(sql)
	for i := 0; i < len(statements) && err == nil; i++ {
		var statement bind.Statement
		statement, err = bind.Bind(statements[i], catalog)
		if create, ok := statement.(*bind.CreateTable); ok && err == nil {
			catalog[create.Table.Name] = create.Table
		}
	}
	return slices.Collect(maps.Values(catalog)), err
}
