// Package console serves a node's HTTP port: the web console, metrics and health.
// It takes a node and a listener, and runs the page's SQL in a session of the user who asks.
//
// The routes under /api are the page's own, and change with it.
package console

import (
	"context"
	"crypto/tls"
	"embed"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"golang.org/x/net/netutil"

	"rpkdb/server"
	"rpkdb/server/auth"
	"rpkdb/server/monitor"
)

//go:embed web
var web embed.FS

const (
	maxConnections = 1000
	// patience is how long a client may take to send a request, or to take the next piece of a response.
	patience = time.Minute
	// stopGrace is how long the requests in hand may go on once the server is told to stop.
	stopGrace = time.Second
)

// Config says how to serve a node.
type Config struct {
	Policy auth.Policy
	// Hosts are the names by which the port may be reached, besides localhost and those of its certificate.
	Hosts   []string
	Monitor *monitor.Monitor
	// Address and Version describe the node on the page.
	Address, Version string
}

type console struct {
	Config
	node    *server.Node
	tickets tickets
	// serving is shared by the requests in hand, and taken for good once the server has stopped.
	serving sync.RWMutex
}

func (c *console) routes() http.Handler {
	page, _ := fs.Sub(web, "web")
	guarded := http.NewServeMux()
	guarded.Handle("GET /", http.FileServerFS(page))
	guarded.Handle("GET /metrics", c.Monitor.Metrics())
	guarded.Handle("POST /api/ticket", call(c.issue))
	guarded.Handle("POST /api/run", call(c.run))
	guarded.Handle("POST /api/outcome", call(c.outcome))
	guarded.Handle("POST /api/csv", stream(c.download))
	guarded.Handle("POST /api/row", call(c.row))
	guarded.Handle("POST /api/schema", call(c.schema))
	guarded.Handle("POST /api/nodes", call(c.nodes))
	guarded.Handle("POST /api/running", call(c.running))
	guarded.Handle("POST /api/cancel", call(c.cancel))
	all := http.NewServeMux()
	all.HandleFunc("GET /healthz", c.Monitor.Health)
	all.HandleFunc("GET /readyz", c.Monitor.Ready)
	all.Handle("/", c.guard(guarded))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !c.serving.TryRLock() {
			http.Error(w, "the database is shutting down", http.StatusServiceUnavailable)
			return
		}
		defer c.serving.RUnlock()
		setHeaders(w.Header())
		all.ServeHTTP(w, r)
	})
}

// Serve answers requests on listener until ctx ends. When it returns, none is running.
func Serve(ctx context.Context, node *server.Node, listener net.Listener, config Config) error {
	c := &console{Config: config, node: node}
	life, end := context.WithCancel(context.WithoutCancel(ctx))
	transport := &http.Server{
		Handler:           c.routes(),
		BaseContext:       func(net.Listener) context.Context { return life },
		ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * patience, MaxHeaderBytes: 64 << 10,
		ErrorLog: slog.NewLogLogger(node.Log().Handler(), slog.LevelWarn),
	}
	listener = netutil.LimitListener(listener, maxConnections)
	if config.Policy.TLS != nil {
		// A browser would ask its user for a certificate.
		secure := config.Policy.TLS.Clone()
		secure.ClientAuth = tls.NoClientCert
		listener = tls.NewListener(listener, secure)
	}
	failed := make(chan error, 1)
	go func() { failed <- transport.Serve(listener) }()
	var err error
	select {
	case err = <-failed:
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(life, stopGrace)
	defer cancel()
	_ = transport.Shutdown(grace)
	end()
	_ = transport.Close()
	c.serving.Lock()
	return err
}
