package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"rpkdb/cmd/rpkdb/internal/output"
	"rpkdb/server/api"
	"rpkdb/server/client"
)

func rpkCommand() *cobra.Command {
	return group("rpk", "Look at the RPK tables", rpkListCommand(), rpkShowCommand())
}

func rpkListCommand() *cobra.Command {
	var db database
	var printing outputFlags
	cmd := &cobra.Command{
		Use:     "list --db DIR",
		Short:   "Print the size of each foreign key's lists and links, and the number of its orphans",
		Example: "  rpkdb rpk list --db data",
		Args:    cobra.NoArgs,
		RunE: runs(func(cmd *cobra.Command, _ []string) error {
			out, err := printing.printer()
			if err != nil {
				return err
			}
			return db.use(false, func(open *client.DB) error { return listSizes(cmd.Context(), open, out) })
		}),
	}
	db.addFlags(cmd)
	printing.addFormatFlag(cmd)
	return cmd
}

func listSizes(ctx context.Context, db *client.DB, out *output.Printer) error {
	status, err := db.API().GetStatus(ctx, &api.GetStatusRequest{})
	if err != nil {
		return err
	}
	const text, number = "text", "bigint"
	out.Header([]*api.Column{
		{Name: "target", Type: text}, {Name: "reference", Type: text}, {Name: "entries", Type: number},
		{Name: "longest_list", Type: number}, {Name: "list_bytes", Type: number}, {Name: "link_bytes", Type: number}, {Name: "orphans", Type: number},
	})
	for _, s := range status.Lists {
		row := []*api.Values{{Texts: []string{s.Target}}, {Texts: []string{fmt.Sprintf("%s(%s)", s.Table, strings.Join(s.Columns, ", "))}}}
		for _, n := range []int64{s.Entries, s.Longest, s.ListBytes, s.LinkBytes, s.Orphans} {
			row = append(row, &api.Values{Ints: []int64{n}})
		}
		if err := out.Rows(row); err != nil {
			return err
		}
	}
	return out.EndResult()
}

func rpkShowCommand() *cobra.Command {
	var db database
	var key []string
	cmd := &cobra.Command{
		Use:     "show --db DIR TABLE [--key K]",
		Short:   "Print a table's RPK table: for each row, the primary keys of the rows that refer to it",
		Example: "  rpkdb rpk show --db data nation --key 7\n  rpkdb rpk show --db data partsupp --key 1,2",
		Args:    cobra.ExactArgs(1),
		RunE: runs(func(cmd *cobra.Command, args []string) error {
			return db.use(false, func(open *client.DB) error { return showReferences(cmd.Context(), open, args[0], key) })
		}),
	}
	db.addFlags(cmd)
	cmd.Flags().StringArrayVar(&key, "key", nil, "only the row with this primary `key`; for several columns, use commas or repeat the flag")
	return cmd
}

func showReferences(ctx context.Context, db *client.DB, table string, key []string) error {
	schema, err := db.API().GetSchema(ctx, &api.GetSchemaRequest{})
	if err != nil {
		return err
	}
	for _, t := range schema.Tables {
		if t.Name == table && len(t.PrimaryKey) > 1 && len(key) == 1 {
			key = strings.Split(strings.ReplaceAll(strings.Trim(key[0], "()"), ", ", ","), ",")
		}
	}
	stream, err := db.API().ShowReferences(ctx, &api.ShowReferencesRequest{Table: table, Key: key})
	for err == nil {
		var text *api.ShowReferencesResponse
		if text, err = stream.Recv(); err == nil {
			_, err = os.Stdout.Write(text.Data)
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}
