package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"rpkdb/cmd/rpkdb/internal/output"
	"rpkdb/server/api"
	"rpkdb/server/client"
)

func clusterCommand() *cobra.Command {
	return group("cluster", "Look at a cluster, take a node out of it, or get back into it",
		clusterStatusCommand(), clusterRemoveCommand(), clusterRecoverCommand(), clusterPasswordCommand())
}

func clusterStatusCommand() *cobra.Command {
	var db database
	var printing outputFlags
	cmd := &cobra.Command{
		Use:     "status --addr HOST:PORT",
		Short:   "Print the members, the leader, the placement and each node's lag",
		Example: "  rpkdb cluster status --addr 127.0.0.1:7432",
		Args:    cobra.NoArgs,
		RunE: runs(func(cmd *cobra.Command, _ []string) error {
			out, err := printing.printer()
			if err != nil {
				return err
			}
			return db.use(false, func(open *client.DB) error { return printCluster(cmd.Context(), open, out) })
		}),
	}
	db.addFlags(cmd)
	printing.addFormatFlag(cmd)
	return cmd
}

func printCluster(ctx context.Context, db *client.DB, out *output.Printer) error {
	status, err := db.API().GetCluster(ctx, &api.GetClusterRequest{})
	if err != nil {
		return err
	}
	const text, number = "text", "bigint"
	out.Header([]*api.Column{
		{Name: "node", Type: number}, {Name: "address", Type: text}, {Name: "role", Type: text}, {Name: "state", Type: text},
		{Name: "version", Type: number}, {Name: "lag", Type: number}, {Name: "splits", Type: number}, {Name: "stored_bytes", Type: number},
	})
	var latest uint64
	for _, n := range status.Nodes {
		latest = max(latest, n.Version)
	}
	for _, n := range status.Nodes {
		role, state := "non-voter", "down"
		if n.Leader {
			role = "leader"
		} else if n.Voter {
			role = "voter"
		}
		if n.Up {
			state = "up"
		}
		row := []*api.Values{{Ints: []int64{int64(n.Number)}}, {Texts: []string{n.Address}}, {Texts: []string{role}}, {Texts: []string{state}}}
		for _, figure := range []int64{int64(n.Version), int64(latest - n.Version), n.Splits, n.StoredBytes} {
			row = append(row, &api.Values{Ints: []int64{figure}})
		}
		if err := out.Rows(row); err != nil {
			return err
		}
	}
	if err := out.EndResult(); err != nil {
		return err
	}
	summary := fmt.Sprintf("%d replicas; %d splits have too few holders up, and %d have none", status.Replicas, status.ShortSplits, status.MissingSplits)
	if status.Settled {
		notef("%s; settled", summary)
	} else {
		notef("%s; still changing", summary)
	}
	return nil
}

func clusterRemoveCommand() *cobra.Command {
	var db database
	cmd := &cobra.Command{
		Use:     "remove --addr HOST:PORT NODE",
		Short:   "Move a node's splits to the others and take it out; NODE is its number or address",
		Example: "  rpkdb cluster remove --addr 127.0.0.1:7432 2",
		Args:    cobra.ExactArgs(1),
		RunE: runs(func(cmd *cobra.Command, args []string) error {
			return db.use(false, func(open *client.DB) error {
				_, err := open.API().RemoveNode(cmd.Context(), &api.RemoveNodeRequest{Node: args[0]})
				if err == nil {
					notef("removed; stop its process and delete its directory")
				}
				return err
			})
		}),
	}
	db.addFlags(cmd)
	return cmd
}
