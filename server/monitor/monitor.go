// Package monitor tells an operator how a node is doing: Prometheus metrics, health, and a log of slow calls.
package monitor

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"regexp"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"rpkdb/internal/sqlerr"
	"rpkdb/server"
)

// readyPatience is how long a node may take to show that it has a majority and is up to date, and how long its queue may stand still.
const readyPatience = 2 * time.Second

// A Monitor watches one node.
type Monitor struct {
	node *server.Node
	// slow is the time from which a call is logged, or 0 for none.
	slow     time.Duration
	registry *prometheus.Registry

	durations                               map[server.CallKind]prometheus.Observer
	failures                                *prometheus.CounterVec
	slowCalls, rowsRead, spilled, bytesSent prometheus.Counter
}

// Watch comes before the node's first session. Version is the program's.
func Watch(node *server.Node, version string, slow time.Duration) *Monitor {
	m := &Monitor{node: node, slow: slow, registry: prometheus.NewRegistry(), durations: map[server.CallKind]prometheus.Observer{}}
	m.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), state{node})
	metrics := promauto.With(m.registry)
	counter := func(name, help string) prometheus.Counter {
		return metrics.NewCounter(prometheus.CounterOpts{Name: name, Help: help})
	}
	metrics.NewGauge(prometheus.GaugeOpts{Name: "rpkdb_build_info", Help: "Always 1.", ConstLabels: prometheus.Labels{"version": version}}).Set(1)
	durations := metrics.NewHistogramVec(prometheus.HistogramOpts{
		Name: "rpkdb_call_duration_seconds", Help: "The time of each call that has ended.",
		Buckets: []float64{.0001, .0003, .001, .003, .01, .03, .1, .3, 1, 3, 10, 30, 100, 300},
	}, []string{"kind"})
	for _, kind := range []server.CallKind{server.SQLCall, server.ApplyCall, server.LoadCall} {
		m.durations[kind] = durations.WithLabelValues(string(kind))
	}
	m.failures = metrics.NewCounterVec(prometheus.CounterOpts{Name: "rpkdb_call_errors_total", Help: "Calls that failed."}, []string{"sqlstate"})
	m.slowCalls = counter("rpkdb_slow_calls_total", "Calls that were logged as slow.")
	m.rowsRead = counter("rpkdb_rows_read_total", "Rows of which a query read any column.")
	m.spilled = counter("rpkdb_spilled_bytes_total", "Queries' working data that went to disk.")
	m.bytesSent = counter("rpkdb_sent_bytes_total", "Bytes between nodes, for the queries that this node was asked.")
	node.Watch(m.ended)
	return m
}

func (m *Monitor) ended(call server.Call, summary server.Summary, err error) {
	var read int64
	for _, rows := range summary.RowsRead {
		read += rows
	}
	m.durations[call.Kind].Observe(summary.Time.Seconds())
	m.rowsRead.Add(float64(read))
	m.spilled.Add(float64(summary.SpilledBytes))
	m.bytesSent.Add(float64(summary.BytesSent))
	code := string(sqlerr.CodeOf(err))
	if err != nil {
		m.failures.WithLabelValues(code).Inc()
	}
	// The other errors are the caller's, and their messages may quote values.
	if strings.HasPrefix(code, "XX") || code == string(sqlerr.DiskFull) {
		m.node.Log().Error("a call failed", "kind", call.Kind, "user", call.User, "sqlstate", code, "error", messageOf(err), "text", textOf(call, err))
	}
	if m.slow == 0 || summary.Time < m.slow {
		return
	}
	m.slowCalls.Inc()
	outcome := slog.Int64("rows", summary.Rows())
	if err != nil {
		outcome = slog.String("sqlstate", code)
	}
	m.node.Log().Warn("slow query", "ms", float64(summary.Time.Microseconds())/1000, "kind", call.Kind, "user", call.User, outcome,
		"rows_read", read, "peak_bytes", summary.PeakBytes, "spilled_bytes", summary.SpilledBytes, "text", textOf(call, err))
}

func textOf(call server.Call, err error) string {
	// With an unbalanced quote, literals cannot be told from names.
	if sqlerr.CodeOf(err) == sqlerr.SyntaxError {
		return ""
	}
	return call.Redacted()
}

var quoted = regexp.MustCompile(`(?s)['"].*['"]`)

// messageOf leaves out what an unforeseen error quotes, which may be a value.
func messageOf(err error) string {
	if sqlerr.CodeOf(err) == sqlerr.Internal {
		return quoted.ReplaceAllString(err.Error(), "?")
	}
	return err.Error()
}

// Metrics answers Prometheus.
func (m *Monitor) Metrics() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}

// Health fails once only a restart can help.
func (m *Monitor) Health(w http.ResponseWriter, _ *http.Request) { answer(w, m.node.Failure()) }

// Ready succeeds if a query would now be answered.
func (m *Monitor) Ready(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), readyPatience)
	defer cancel()
	err := m.node.Failure()
	if err == nil && m.node.Sync(ctx) != nil {
		err = sqlerr.New(sqlerr.CannotConnectNow, "no majority, or behind it")
	}
	answer(w, cmp.Or(err, m.node.CheckQueue(readyPatience)))
}

// answer gives only a code, since the caller has not logged in.
func answer(w http.ResponseWriter, err error) {
	if err != nil {
		http.Error(w, "ERROR "+string(sqlerr.CodeOf(err)), http.StatusServiceUnavailable)
		return
	}
	_, _ = fmt.Fprintln(w, "ok")
}
