package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"rpkdb/internal/sqlerr"
	"rpkdb/server/api"
	"rpkdb/server/client"
)

func checkCommand() *cobra.Command {
	var db database
	var repair bool
	cmd := &cobra.Command{
		Use:     "check --db DIR",
		Short:   "Read every block, and compare the RPK tables, links and indexes with the rows",
		Example: "  rpkdb check --db data",
		Args:    cobra.NoArgs,
		RunE: runs(func(cmd *cobra.Command, _ []string) error {
			return db.use(false, func(open *client.DB) error {
				found, err := open.API().Check(cmd.Context(), &api.CheckRequest{Repair: repair})
				if err != nil {
					return err
				}
				for _, text := range found.Repaired {
					fmt.Println("repaired:", text)
				}
				if len(found.Differences) > 0 {
					return sqlerr.New(sqlerr.DataCorrupted, "the database does not agree with its rows:\n%s", strings.Join(found.Differences, "\n"))
				}
				_, err = fmt.Println("ok: every RPK table, link and index agrees with the rows")
				return err
			})
		}),
	}
	db.addFlags(cmd)
	cmd.Flags().BoolVar(&repair, "repair", false, "mend the indexes and RPK tables of the tables in HBase")
	return cmd
}
