package main

import (
	"errors"
	"net"
	"syscall"

	"github.com/spf13/cobra"

	"rpkdb/partition/sqlerr"
	"rpkdb/server"
	"rpkdb/server/service"
)

func serveCommand() *cobra.Command {
	var db database
	var address string
	cmd := &cobra.Command{
		Use:   "serve --db DIR [--listen ADDR]",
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
			listener, err := listen(address)
			if err != nil {
				return err
			}
			defer listener.Close()
			options.Create = true
			node, err := server.Open(db.dir, options)
			if err != nil {
				return err
			}
			notef("ready on %s", listener.Addr())
			err = service.Serve(cmd.Context(), node, listener)
			if err = errors.Join(err, node.Close()); err == nil {
				notef("stopped")
			}
			return err
		}),
	}
	db.addDirectoryFlags(cmd)
	cmd.Flags().StringVar(&address, "listen", "127.0.0.1:7432", "the `host:port` to listen on; no host means loopback, and port 0 any free port")
	return cmd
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
