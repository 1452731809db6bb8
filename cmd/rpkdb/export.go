package main

import (
	"context"
	"io"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"rpkdb/jobs/hadoop"
	"rpkdb/partition/backup"
	"rpkdb/server/client"
)

func exportCommand() *cobra.Command {
	var db database
	var properties hadoopProperties
	cmd := &cobra.Command{
		Use:     "export --db DIR PLACE",
		Short:   "Write one version of the database as split files, for sql --engine hadoop; PLACE is a folder or a URI of Hadoop's",
		Example: "  rpkdb export --db data hdfs:///warehouse/monday",
		Args:    cobra.ExactArgs(1),
		RunE: runs(func(cmd *cobra.Command, args []string) error {
			ctx, place := cmd.Context(), args[0]
			switch {
			case place == "" || place == "-":
				return usagef("an export is many files; name a folder")
			case len(properties) > 0 && !hadoop.IsURI(place):
				return usagef("-D goes with a URI of Hadoop's, such as hdfs:///warehouse/monday")
			}
			return db.use(false, func(open *client.DB) error {
				if !hadoop.IsURI(place) {
					return export(ctx, open, backup.LocalFiles{}, place)
				}
				return properties.withClient(ctx, func(c *hadoop.Client) error {
					return c.Within(ctx, func() error { return export(ctx, open, c.Files(), place) })
				})
			})
		}),
	}
	db.addFlags(cmd)
	properties.addFlag(cmd)
	return cmd
}

func export(ctx context.Context, db *client.DB, files backup.Files, place string) error {
	start := time.Now()
	stream, w := io.Pipe()
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		w.CloseWithError(db.Backup(ctx, w))
	}()
	size, err := backup.WriteExport(stream, files, place)
	_ = stream.Close()
	if <-ended; err == nil {
		notef("exported version %d in %.1f s: %d tables, %d splits, %s of blocks", size.Version, time.Since(start).Seconds(), size.Tables, size.Splits, humanize.IBytes(uint64(size.Bytes)))
	}
	return err
}
