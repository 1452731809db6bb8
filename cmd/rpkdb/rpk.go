package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
	"rpkdb/rpk"
	"rpkdb/server"
)

func rpkCommand() *cobra.Command {
	return group("rpk", "Look at the RPK tables", rpkListCommand(), rpkShowCommand())
}

func rpkListCommand() *cobra.Command {
	var db database
	out := printer{}
	cmd := &cobra.Command{
		Use:     "list --db DIR",
		Short:   "Print the size of each foreign key's lists and links",
		Example: "  rpkdb rpk list --db data",
		Args:    cobra.NoArgs,
		RunE: runs(func(*cobra.Command, []string) error {
			if err := out.start(); err != nil {
				return err
			}
			return db.use(false, func(node *server.Node) error { return listSizes(node, &out) })
		}),
	}
	db.addFlags(cmd)
	out.addFormatFlag(cmd)
	return cmd
}

func listSizes(node *server.Node, out *printer) error {
	sizes, err := rpk.Sizes(node.Current())
	if err != nil {
		return err
	}
	text, number := types.Type{ID: types.Text}, types.Type{ID: types.BigInt}
	columns := []server.Column{
		{Name: "target", Type: text}, {Name: "reference", Type: text}, {Name: "entries", Type: number},
		{Name: "longest_list", Type: number}, {Name: "list_bytes", Type: number}, {Name: "link_bytes", Type: number},
	}
	values := make([]*types.Vector, len(columns))
	for c := range values {
		values[c] = &types.Vector{Kind: columns[c].Type.Kind()}
	}
	for _, s := range sizes {
		reference := fmt.Sprintf("%s(%s)", s.Reference, strings.Join(s.Columns, ", "))
		for c, value := range []types.Value{{Text: s.Target}, {Text: reference}, {Int: s.Entries}, {Int: s.Longest}, {Int: s.ListBytes}, {Int: s.LinkBytes}} {
			values[c].Append(value)
		}
	}
	if err := out.Columns(columns); err != nil {
		return err
	}
	if err := out.Rows(len(sizes), values); err != nil {
		return err
	}
	return out.Done(server.Summary{})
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
			return db.use(false, func(node *server.Node) error {
				v := node.Current()
				if def := v.Schema(args[0]); def != nil && len(def.PrimaryKey) > 1 && len(key) == 1 {
					key = strings.Split(strings.ReplaceAll(strings.Trim(key[0], "()"), ", ", ","), ",")
				}
				return rpk.Show(cmd.Context(), os.Stdout, v, args[0], key)
			})
		}),
	}
	db.addFlags(cmd)
	cmd.Flags().StringArrayVar(&key, "key", nil, "only the row with this primary `key`; for several columns, use commas or repeat the flag")
	return cmd
}

func checkCommand() *cobra.Command {
	var db database
	cmd := &cobra.Command{
		Use:     "check --db DIR",
		Short:   "Read every block, and compare the RPK tables and links with the rows",
		Example: "  rpkdb check --db data",
		Args:    cobra.NoArgs,
		RunE: runs(func(cmd *cobra.Command, _ []string) error {
			return db.use(false, func(node *server.Node) error {
				differences, err := node.Check(cmd.Context())
				if err != nil {
					return err
				}
				if len(differences) > 0 {
					return sqlerr.New(sqlerr.DataCorrupted, "the database does not agree with its rows:\n%s", strings.Join(differences, "\n"))
				}
				_, err = fmt.Println("ok: every RPK table and link agrees with the rows")
				return err
			})
		}),
	}
	db.addFlags(cmd)
	return cmd
}
