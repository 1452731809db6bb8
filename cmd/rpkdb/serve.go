package main

import (
	"cmp"
	"context"
	"errors"
	"net"
	"strconv"
	"syscall"

	"github.com/spf13/cobra"

	"rpkdb/partition/sqlerr"
	"rpkdb/server"
	"rpkdb/server/cluster"
	"rpkdb/server/service"
)

func serveCommand() *cobra.Command {
	var db database
	var address string
	config := cluster.Config{Notice: notef}
	cmd := &cobra.Command{
		Use:   "serve --db DIR [--listen ADDR] [--join ADDR]",
		Short: "Serve a database over gRPC until SIGTERM or Ctrl-C",
		Long: "Serve a database over gRPC until SIGTERM or Ctrl-C.\n\n" +
			"It prints a line that starts with \"ready\" once it takes queries. There is no TLS and\nno password: whoever can reach the address can read and write all the data.",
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
			listener, err := listen(address)
			if err != nil {
				return err
			}
			defer listener.Close()
			options.Create, options.Serves = true, true
			node, err := server.Open(db.dir, options)
			if err != nil {
				return err
			}
			config.Address = advertised(address, listener)
			if err := node.Attach(cmd.Context(), config); err != nil {
				return errors.Join(err, node.Close())
			}
			go announce(cmd.Context(), node, listener)
			err = service.Serve(cmd.Context(), node, listener)
			if err = errors.Join(err, node.Close()); err == nil {
				notef("stopped")
			}
			return err
		}),
	}
	db.addDirectoryFlags(cmd)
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
func announce(ctx context.Context, node *server.Node, listener net.Listener) {
	for err := node.Sync(ctx); err != nil; err = node.Sync(ctx) {
		if ctx.Err() != nil || node.Member().Err() != nil {
			return
		}
		notef("waiting: %v", err)
	}
	notef("ready on %s", listener.Addr())
}

// listen opens a socket beyond loopback only for a host that is spelled out.
func listen(address string) (net.Listener, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil || port == "" {
		return nil, usagef("--listen takes HOST:PORT, such as 127.0.0.1:7432, not %q", address)
	}
	if host == "" {
		host = "127.0.0.1"
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(host, port))
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return nil, sqlerr.New(sqlerr.ObjectInUse, "%s is in use; choose another address with --listen", address)
	case err != nil:
		return nil, sqlerr.New(sqlerr.IOError, "%v", err)
	case !listener.Addr().(*net.TCPAddr).IP.IsLoopback():
		notef("WARNING: whoever can reach %s can read and write all the data, with no password and no TLS", listener.Addr())
	}
	return listener, nil
}
