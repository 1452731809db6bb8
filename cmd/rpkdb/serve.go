package main

import (
	"cmp"
	"context"
	"errors"
	"net"
	"strconv"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"rpkdb/server"
	"rpkdb/server/auth"
	"rpkdb/server/cluster"
	"rpkdb/server/pgwire"
	"rpkdb/server/service"
)

func serveCommand() *cobra.Command {
	var db database
	var address, pgAddress string
	var guard security
	var config cluster.Config
	cmd := &cobra.Command{
		Use:   "serve --db DIR [--listen ADDR] [--pg ADDR] [--join ADDR]",
		Short: "Serve a database until SIGTERM or Ctrl-C",
		Long: "Serve a database over gRPC, and to PostgreSQL clients, until SIGTERM or Ctrl-C.\n\n" +
			"It prints a line that starts with \"ready\" once it takes queries. Until the database has\nusers, whoever can reach it can read and write all the data; so an address beyond\nloopback needs TLS and a user, or --insecure.",
		Example: "  rpkdb serve --db data\n  rpkdb sql --addr 127.0.0.1:7432 -c \"SELECT 1\"",
		Args:    cobra.NoArgs,
		RunE: runs(func(cmd *cobra.Command, _ []string) error {
			if db.dir == "" {
				return usagef("name the database with --db DIR")
			}
			options, err := db.options()
			if err != nil {
				return err
			}
			if config.Replicas < 1 || config.LostAfter <= 0 || config.LogEntries < 8 {
				return usagef("--replicas and --lost-after must be positive, and --log-entries at least 8")
			}
			if config.TLS, err = guard.config(); err != nil {
				return err
			}
			if config.Join != "" && config.TLS != nil && guard.ca == "" {
				return usagef("with TLS, --join needs --tls-ca")
			}
			if _, err := resolve("--listen", address); err != nil {
				return err
			}
			options.Create, options.Serves = true, true
			node, err := server.Open(db.dir, options)
			if err != nil {
				return err
			}
			if err = errors.Join(serve(cmd.Context(), node, config, &guard, address, pgAddress), node.Close()); err == nil {
				notef("stopped")
			}
			return err
		}),
	}
	db.addDirectoryFlags(cmd)
	guard.addFlags(cmd)
	cmd.Flags().StringVar(&pgAddress, "pg", "", "the `host:port` to listen on for PostgreSQL clients, such as :5432 (default: none)")
	cmd.Flags().StringVar(&address, "listen", "127.0.0.1:7432", "the `host:port` to listen on; no host means loopback, and port 0 any free port")
	cmd.Flags().StringVar(&config.Join, "join", "", "the `host:port` of any node of a cluster to join, with a new directory")
	cmd.Flags().IntVar(&config.Replicas, "replicas", cluster.DefaultReplicas, "how many nodes hold each split; it counts on the first node, when the second joins")
	cmd.Flags().DurationVar(&config.LostAfter, "lost-after", cluster.DefaultLostAfter, "how long a node may be down before its splits are copied to others")
	cmd.Flags().IntVar(&config.LogEntries, "log-entries", cluster.DefaultLogEntries, "how many entries the cluster's log takes before it is compacted")
	return cmd
}

// advertised keeps a host's name, since its certificate may be for that.
func advertised(address string, listener net.Listener) string {
	bound := listener.Addr().(*net.TCPAddr)
	host, _, _ := net.SplitHostPort(address)
	return net.JoinHostPort(cmp.Or(host, bound.IP.String()), strconv.Itoa(bound.Port))
}

// announce waits for the node to catch up with its cluster, if it is in one.
func announce(ctx context.Context, node *server.Node, where string) {
	for err := node.Sync(ctx); err != nil; err = node.Sync(ctx) {
		if ctx.Err() != nil || node.Member().Err() != nil {
			return
		}
		notef("waiting: %v", err)
	}
	notef("ready on %s", where)
}

// serve runs the node's ports until ctx ends, or one of them fails.
func serve(ctx context.Context, node *server.Node, config cluster.Config, guard *security, address, pgAddress string) error {
	// A node that joins gets its users from the cluster, and lets nobody in until then.
	policy, hasUsers := auth.Policy{TLS: config.TLS}, auth.HasUsers(node.Current().Objects()) || config.Join != ""
	listener, err := guard.listen("--listen", address, &policy, hasUsers)
	if err != nil {
		return err
	}
	defer listener.Close()
	var pgListener net.Listener
	where := listener.Addr().String()
	if pgAddress != "" {
		if pgListener, err = guard.listen("--pg", pgAddress, &policy, hasUsers); err != nil {
			return err
		}
		defer pgListener.Close()
		where += " and for PostgreSQL clients on " + pgListener.Addr().String()
	}
	config.Address = advertised(address, listener)
	if err := node.Attach(ctx, config); err != nil {
		return err
	}
	ports, ctx := errgroup.WithContext(ctx)
	ports.Go(func() error { return service.ServeUnder(ctx, node, listener, policy) })
	if pgListener != nil {
		ports.Go(func() error { return pgwire.Serve(ctx, node, pgListener, policy) })
	}
	go announce(ctx, node, where)
	return ports.Wait()
}
