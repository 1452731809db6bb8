package main

import (
	"context"
	"errors"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"rpkdb/jobs"
	"rpkdb/jobs/hadoop"
	"rpkdb/server"
	"rpkdb/server/client"
	"rpkdb/server/service"
)

// hadoopProperties are the values of -D.
type hadoopProperties []string

func (p *hadoopProperties) addFlag(cmd *cobra.Command) {
	cmd.Flags().StringArrayVarP((*[]string)(p), "define", "D", nil, "a property of Hadoop's as `NAME=VALUE`, over its configuration")
}

func (p hadoopProperties) withClient(ctx context.Context, work func(*hadoop.Client) error) error {
	for _, property := range p {
		if name, _, found := strings.Cut(property, "="); !found || strings.TrimSpace(name) == "" {
			return usagef("-D takes NAME=VALUE, not %q", property)
		}
	}
	c, err := hadoop.Start(ctx, p, notef)
	if err != nil {
		return err
	}
	defer c.Close()
	return work(c)
}

// engineFlags are the flags that say where queries run.
type engineFlags struct {
	name       string
	properties hadoopProperties
}

func (e *engineFlags) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&e.name, "engine", "native", "where queries run: native, or hadoop as MapReduce jobs on the export that --db names")
	e.properties.addFlag(cmd)
}

// use is db.use for the engine.
func (e *engineFlags) use(ctx context.Context, db *database, work func(*client.DB) error) error {
	switch {
	case e.name == "native" && len(e.properties) > 0:
		return usagef("-D goes with --engine hadoop")
	case e.name == "native" && hadoop.IsURI(db.dir):
		return usagef("--db takes a URI only with --engine hadoop")
	case e.name == "native":
		return db.use(true, work)
	case e.name != "hadoop":
		return usagef("--engine is native or hadoop, not %q", e.name)
	case db.dir == "" || db.address != "" || db.login != (credentials{}):
		return usagef("--engine hadoop reads what rpkdb export wrote; name that with --db alone")
	}
	options, err := db.options()
	if err != nil {
		return err
	}
	return e.properties.withClient(ctx, func(c *hadoop.Client) error {
		opened, err := c.Open(ctx, db.dir, server.CacheBytes(options.MemoryBytes))
		if err != nil {
			return err
		}
		scratch, err := os.MkdirTemp("", "rpkdb-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(scratch)
		node, err := server.OpenExport(scratch, opened.Export(), opened, options)
		if err != nil {
			return err
		}
		open := client.New(service.NewLocal(node))
		return errors.Join(work(open), open.Close())
	})
}

// hadoopTaskCommand is what Hadoop starts as a mapper or a reducer.
func hadoopTaskCommand() *cobra.Command {
	return &cobra.Command{Use: "hadoop-task", Example: "  rpkdb hadoop-task", Hidden: true, Args: cobra.NoArgs, RunE: runs(func(cmd *cobra.Command, _ []string) error {
		return hadoop.RunTask(cmd.Context(), os.Stdin, os.Stdout, func(memory int64, cores int) (int64, jobs.Options, error) {
			limits := database{memory: strconv.FormatInt(max(memory, server.MinMemory), 10), threads: min(max(cores, 1), server.MaxThreads)}
			options, err := limits.options()
			return server.CacheBytes(options.MemoryBytes), jobs.Options{Threads: options.Threads}, err
		})
	})}
}
