package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"rpkdb/cmd/rpkdb/internal/output"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/parse"
	"rpkdb/server"
	"rpkdb/server/cluster"
)

// maxGapsShown bounds what is said of one table.
const maxGapsShown = 20

func clusterRecoverCommand() *cobra.Command {
	var db database
	cmd := &cobra.Command{
		Use:   "recover --db NEW DIR...",
		Short: "Make a database from the directories of the nodes that are left, when a majority is lost for good",
		Long: "Make a database from the directories of the nodes that are left, when a majority is lost for good.\n\n" +
			"Stop those nodes first. Their directories stay as they are, and NEW stands alone: serve it, and\n" +
			"let new nodes join it. It says what it could not recover, and exits 1 if that includes rows.",
		Example: "  rpkdb cluster recover --db recovered data",
		Args:    cobra.MinimumNArgs(1),
		RunE: runs(func(cmd *cobra.Command, survivors []string) error {
			options, err := db.directoryOptions()
			if err != nil {
				return err
			}
			recovery, err := server.Recover(cmd.Context(), db.dir, survivors, options)
			if err != nil {
				return err
			}
			return reportRecovery(db.dir, recovery)
		}),
	}
	db.addDirectoryFlags(cmd)
	return cmd
}

func reportRecovery(dir string, r cluster.Recovery) error {
	fmt.Printf("recovered version %d into %s\n", r.Version, dir)
	if !r.HasAllCommits {
		fmt.Println("not recovered: any later commit that reached only the lost nodes; whether there was one cannot be known")
	}
	var lost int64
	for _, loss := range r.Losses {
		if lost += loss.Rows; loss.Rows > 0 {
			fmt.Printf("not recovered: %d of the %d rows of %s\n", loss.Rows, loss.Rows+loss.Kept, output.Printable(loss.Table))
		}
		for i, gap := range loss.Gaps {
			if i == maxGapsShown {
				fmt.Printf("  and in %d more ranges\n", len(loss.Gaps)-i)
				break
			}
			fmt.Printf("  %s\n", output.Printable(gap))
		}
		for _, key := range loss.ForeignKeys {
			fmt.Printf("not recovered: the foreign key %s of %s, some of whose rows refer to lost ones\n", output.Printable(key), output.Printable(loss.Table))
		}
	}
	if lost > 0 {
		return sqlerr.New(sqlerr.DataCorrupted, "%d rows were only on the lost nodes; %s has all the others", lost, dir)
	}
	return nil
}

func clusterPasswordCommand() *cobra.Command {
	s := serving{logFormat: "text", cluster: cluster.Config{
		Replicas: cluster.DefaultReplicas, LostAfter: cluster.DefaultLostAfter, LogEntries: cluster.DefaultLogEntries,
	}}
	cmd := &cobra.Command{
		Use:   "password --db DIR USER",
		Short: "Replace a lost password, through the directory of a node that has been stopped",
		Long: "Replace a lost password, through the directory of a node that has been stopped.\n\n" +
			"It runs that node until the change is committed, so it needs a majority, and the node's own TLS flags.\n" +
			"The new password comes from " + passwordVariable + ", or is asked for.",
		Example: "  rpkdb cluster password --db data admin --tls-cert node.pem --tls-key node.key --tls-ca ca.pem",
		Args:    cobra.ExactArgs(1),
		RunE: runs(func(cmd *cobra.Command, args []string) (err error) {
			if _, err := s.db.directoryOptions(); err != nil {
				return err
			}
			if s.address, err = cluster.AddressOf(s.db.dir); err != nil {
				return err
			}
			password, err := readPassword("New password for " + args[0])
			if err != nil {
				return err
			}
			return s.run(cmd.Context(), func(ctx context.Context, node *server.Node, _ string) error {
				sql := `ALTER USER "` + strings.ReplaceAll(args[0], `"`, `""`) + `" PASSWORD ` + parse.QuoteLiteral(password)
				if _, _, err := node.NewSession().Batch(ctx, sql, nil, server.Once{}); err != nil {
					return err
				}
				notef("the password is changed; start the node again")
				return errServedEnough
			})
		}),
	}
	s.db.addDirectoryFlags(cmd)
	s.security.addFlags(cmd)
	return cmd
}
