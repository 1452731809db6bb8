package compare

import (
	"context"
	"testing"

	"rpkdb/compare/engine"
	"rpkdb/jobs/hadoop/hadooptest"
	"rpkdb/server"
)

// runAsRounds runs each trial by one way to join, on an export of dir, as the map and reduce tasks that Hadoop would run.
func runAsRounds(t *testing.T, dir string, trials []*trial) {
	source, err := server.Open(dir, server.Options{})
	must(t, err)
	rounds := hadooptest.New(t, source.Backup)
	must(t, source.Close())
	node, err := server.OpenExport(t.TempDir(), rounds.Export, rounds, server.Options{})
	must(t, err)
	defer func() { must(t, node.Close()) }()
	db := engine.OnNode(node)
	defer db.Close()
	for i, trial := range trials {
		set := []string{"", "SET rpk = off", "SET merge_jobs = off", engine.Broadcast, engine.Repartition}[i%5]
		query := func(ctx context.Context, sql string) (*engine.Result, error) { return db.QueryUnder(ctx, set, sql) }
		checkTrial(t, trial, query, set, "as rounds", i%12 == 0)
	}
}
