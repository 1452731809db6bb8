package monitor

import (
	"context"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"

	"rpkdb/server"
)

// state collects the figures that are read off the node at each scrape.
type state struct{ node *server.Node }

// Describe sends nothing, which leaves the metrics to Collect.
func (state) Describe(chan<- *prometheus.Desc) {}

func (s state) Collect(out chan<- prometheus.Metric) {
	// A label is a name and then a value.
	gauge := func(name, help string, value int64, label ...string) {
		half := len(label) / 2
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, label[:half], nil), prometheus.GaugeValue, float64(value), label[half:]...)
	}
	v := s.node.Current()
	cached, bound := s.node.Cache()
	reserved, waiting := s.node.Memory()
	gauge("rpkdb_version", "The latest version that this node has. It grows with every commit.", int64(v.Number))
	gauge("rpkdb_running_calls", "Calls in hand.", int64(len(s.node.Running(server.Login{}))))
	gauge("rpkdb_waiting_queries", "Queries that wait for memory.", int64(waiting))
	gauge("rpkdb_reserved_bytes", "Working memory that queries and loads have reserved.", reserved)
	gauge("rpkdb_memory_limit_bytes", "The bound that --memory sets.", bound)
	gauge("rpkdb_cache_bytes", "Blocks held in memory.", cached)
	gauge("rpkdb_vacuum_backlog_bytes", "The memory of changes that are not yet vacuumed.", v.BacklogBytes())
	gauge("rpkdb_old_version_bytes", "The memory of vacuumed changes that idle transactions and unread queries keep.", s.node.OldVersionBytes())
	for _, name := range v.Permanent().TableNames() {
		table := v.Table(name)
		var stored int64
		for _, split := range table.Splits {
			stored += split.StoredBytes()
		}
		gauge("rpkdb_table_rows", "A table's live rows.", table.Rows, "table", name)
		gauge("rpkdb_table_stored_bytes", "One copy of a table's columns, links and RPK lists on disk.", stored, "table", name)
	}
	member := s.node.Member()
	if member == nil || !member.InCluster() {
		return
	}
	// Its pings have a time limit of their own.
	status, err := member.Status(context.Background())
	if err != nil {
		return
	}
	gauge("rpkdb_cluster_short_splits", "Splits that have fewer holders up than they should.", int64(status.Short))
	gauge("rpkdb_cluster_missing_splits", "Splits that have no holder up.", int64(status.Missing))
	for _, n := range status.Nodes {
		gauge("rpkdb_cluster_node_up", "1 if a member answers this node.", oneIf(n.Up), "node", strconv.Itoa(n.Number))
		gauge("rpkdb_cluster_node_leader", "1 if this node takes a member for the leader.", oneIf(n.Leads), "node", strconv.Itoa(n.Number))
	}
}

func oneIf(condition bool) int64 {
	if condition {
		return 1
	}
	return 0
}
