package main

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"rpkdb/server"
	"rpkdb/server/auth"
	"rpkdb/server/cluster"
	"rpkdb/server/console"
	"rpkdb/server/monitor"
	"rpkdb/server/pgwire"
	"rpkdb/server/service"
)

// serving holds the flags of a node.
type serving struct {
	db       database
	security security
	cluster  cluster.Config

	address, pgAddress, httpAddress string
	httpHosts                       []string
	logFormat                       string
	slowQuery                       time.Duration

	monitor *monitor.Monitor
}

func serveCommand() *cobra.Command {
	var s serving
	cmd := &cobra.Command{
		Use:   "serve --db DIR [--listen ADDR] [--pg ADDR] [--http ADDR] [--join ADDR]",
		Short: "Serve a database until SIGTERM or Ctrl-C",
		Long: "Serve a database over gRPC, to PostgreSQL clients and to browsers, until SIGTERM or Ctrl-C.\n\n" +
			"It prints a line that starts with \"ready\" once it takes queries. Until the database has\n" +
			"users, whoever can reach it can read and write all the data; so an address beyond\n" +
			"loopback needs TLS and a user, or --insecure.\n\n" +
			"A flag that is not given comes from the environment: --slow-query from RPKDB_SLOW_QUERY, and so on.",
		Example: "  rpkdb serve --db data --pg :5432 --http :8080\n  RPKDB_DB=data RPKDB_LOG_FORMAT=json rpkdb serve",
		Args:    cobra.NoArgs,
		RunE:    runs(withEnvironment(func(cmd *cobra.Command) error { return s.run(cmd.Context(), announce) })),
	}
	s.db.addDirectoryFlags(cmd)
	s.security.addFlags(cmd)
	flags := cmd.Flags()
	flags.StringVar(&s.address, "listen", "127.0.0.1:7432", "the `host:port` to listen on; no host means loopback, and port 0 any free port")
	flags.StringVar(&s.pgAddress, "pg", "", "the `host:port` to listen on for PostgreSQL clients, such as :5432 (default: none)")
	flags.StringVar(&s.httpAddress, "http", "", "the `host:port` of the web console, metrics and health, such as :8080 (default: none)")
	flags.StringSliceVar(&s.httpHosts, "http-host", nil, "other `names` by which --http is reached, such as a proxy's")
	flags.StringVar(&s.logFormat, "log-format", "text", "the `form` of the log on standard error: text or json")
	flags.DurationVar(&s.slowQuery, "slow-query", time.Second, "log the calls that take this long; 0 logs none")
	flags.StringVar(&s.cluster.Join, "join", "", "the `host:port` of any node of a cluster to join, with a new directory")
	flags.IntVar(&s.cluster.Replicas, "replicas", cluster.DefaultReplicas, "how many nodes hold each split; it counts on the first node, when the second joins")
	flags.DurationVar(&s.cluster.LostAfter, "lost-after", cluster.DefaultLostAfter, "how long a node may be down before its splits are copied to others")
	flags.IntVar(&s.cluster.LogEntries, "log-entries", cluster.DefaultLogEntries, "how many entries the cluster's log takes before it is compacted")
	return cmd
}

// options checks the flags, before any directory is made.
func (s *serving) options() (options server.Options, err error) {
	switch {
	case s.cluster.Replicas < 1 || s.cluster.LostAfter <= 0 || s.cluster.LogEntries < 8:
		return options, usagef("--replicas and --lost-after must be positive, and --log-entries at least 8")
	case s.slowQuery < 0:
		return options, usagef("--slow-query cannot be negative")
	}
	if options, err = s.db.directoryOptions(); err != nil {
		return options, err
	}
	if s.cluster.TLS, err = s.security.config(); err != nil {
		return options, err
	}
	if s.cluster.Join != "" && s.cluster.TLS != nil && s.security.ca == "" {
		return options, usagef("with TLS, --join needs --tls-ca")
	}
	for _, p := range s.ports() {
		if _, err := resolve(p.flag, p.address); err != nil {
			return options, err
		}
	}
	for _, host := range s.httpHosts {
		if strings.ContainsAny(host, ":/* ") {
			return options, usagef("--http-host takes bare names, such as db.example, not %q", host)
		}
	}
	switch s.logFormat {
	case "text":
		options.Log = slog.New(slog.NewTextHandler(os.Stderr, nil))
	case "json":
		options.Log = slog.New(slog.NewJSONHandler(os.Stderr, nil))
	default:
		return options, usagef("--log-format is text or json, not %q", s.logFormat)
	}
	spareTheCollector()
	options.Create, options.Serves = true, true
	return options, nil
}

// A task runs beside a node's ports, once they are served. Its error stops them.
type task func(ctx context.Context, node *server.Node, ready string) error

// errServedEnough is how a task stops the node without a failure.
var errServedEnough = errors.New("the task is done")

func (s *serving) run(ctx context.Context, beside task) error {
	options, err := s.options()
	if err != nil {
		return err
	}
	node, err := server.Open(s.db.dir, options)
	if err != nil {
		return err
	}
	if err = errors.Join(s.serve(ctx, node, beside), node.Close()); err == nil {
		node.Log().Info("stopped")
	}
	return err
}

// A port is one that a flag asks for.
type port struct {
	flag, address string
	// words come before its address in the ready line.
	words string
	serve func(context.Context, *server.Node, net.Listener, auth.Policy) error
}

// ports has the gRPC port first.
func (s *serving) ports() []port {
	ports := []port{{"--listen", s.address, "ready on ", service.Serve}}
	if s.pgAddress != "" {
		ports = append(ports, port{"--pg", s.pgAddress, " and for PostgreSQL clients on ", pgwire.Serve})
	}
	if s.httpAddress != "" {
		scheme := "http://"
		if s.cluster.TLS != nil {
			scheme = "https://"
		}
		ports = append(ports, port{"--http", s.httpAddress, " and for browsers on " + scheme, s.serveHTTP})
	}
	return ports
}

func (s *serving) serveHTTP(ctx context.Context, node *server.Node, listener net.Listener, policy auth.Policy) error {
	host, _, _ := net.SplitHostPort(s.httpAddress)
	return console.Serve(ctx, node, listener, console.Config{
		Policy: policy, Hosts: append(s.httpHosts, host), Monitor: s.monitor, Address: s.cluster.Address, Version: buildVersion(),
	})
}

// serve runs the node's ports until ctx ends, or one of them fails.
func (s *serving) serve(ctx context.Context, node *server.Node, beside task) error {
	// A node that joins gets its users from the cluster, and lets nobody in until then.
	policy, hasUsers := auth.Policy{TLS: s.cluster.TLS}, node.Current().HasUsers() || s.cluster.Join != ""
	var listeners []net.Listener
	ready, ports := "", s.ports()
	for _, p := range ports {
		listener, err := s.security.listen(p.flag, p.address, &policy, hasUsers, node.Log())
		if err != nil {
			return err
		}
		defer listener.Close()
		listeners, ready = append(listeners, listener), ready+p.words+listener.Addr().String()
	}
	s.monitor = monitor.Watch(node, buildVersion(), s.slowQuery)
	s.cluster.Address = advertised(s.address, listeners[0])
	if err := node.Attach(ctx, s.cluster); err != nil {
		return err
	}
	running, ctx := errgroup.WithContext(ctx)
	for i, p := range ports {
		running.Go(func() error { return p.serve(ctx, node, listeners[i], policy) })
	}
	running.Go(func() error { return beside(ctx, node, ready) })
	if err := running.Wait(); !errors.Is(err, errServedEnough) {
		return err
	}
	return nil
}

// advertised keeps a host's name, since its certificate may be for that.
func advertised(address string, listener net.Listener) string {
	bound := listener.Addr().(*net.TCPAddr)
	host, _, _ := net.SplitHostPort(address)
	return net.JoinHostPort(cmp.Or(host, bound.IP.String()), strconv.Itoa(bound.Port))
}

// announce waits for the node to catch up with its cluster, if it is in one. Its line is for scripts, and so no log record.
func announce(ctx context.Context, node *server.Node, ready string) error {
	for err := node.Sync(ctx); err != nil; err = node.Sync(ctx) {
		if ctx.Err() != nil || node.Member().Err() != nil {
			return nil //nolint:nilerr // the ports report why they have stopped
		}
		node.Log().Warn("waiting for the cluster", "error", err)
	}
	notef("%s", ready)
	return nil
}
