package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
	"rpkdb/server/cluster"
)

func salvageCommand() *cobra.Command {
	var dir string
	var force bool
	cmd := &cobra.Command{
		Use:     "salvage --db DIR",
		Short:   "Make a database with a damaged log open again, by giving up the commits from the damage on",
		Example: "  rpkdb salvage --db data",
		Args:    cobra.NoArgs,
		RunE:    runs(func(*cobra.Command, []string) error { return salvage(dir, force) }),
	}
	cmd.Flags().StringVar(&dir, "db", "", "the database's `directory`")
	cmd.Flags().BoolVar(&force, "force", false, "go on even if that leaves tables that cannot be read")
	return cmd
}

func salvage(dir string, force bool) error {
	switch {
	case dir == "":
		return usagef("name the database with --db DIR")
	case cluster.IsMember(dir):
		return sqlerr.New(sqlerr.NotInPrerequisiteState,
			"%s is a cluster's node, which must not forget what it has acknowledged; remove the node, and join again with an empty directory", dir)
	}
	var refusal error
	report := "the log has no damage, and nothing was given up"
	err := partition.Salvage(dir, func(loss partition.Loss) bool {
		report = fmt.Sprintf("%v\ngave up the commits from there on: %d or more", loss.Damage, loss.Commits)
		if names := strings.Join(loss.Unreadable, ", "); names != "" && force {
			report += "\nthese cannot be read, and must be dropped: " + names
		} else if names != "" {
			refusal = sqlerr.New(sqlerr.DataCorrupted,
				"%v, and the commits after that have replaced blocks of %s; restore a backup, or give those up too with --force", loss.Damage, names)
		}
		return refusal == nil
	})
	if err == nil && refusal == nil {
		_, err = fmt.Println(report)
	}
	return cmp.Or(err, refusal)
}
