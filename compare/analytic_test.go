package compare

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"rpkdb/compare/engine"
	"rpkdb/compare/workload"
	"rpkdb/server"
	"rpkdb/server/cluster"
	"rpkdb/server/cluster/clustertest"
	"rpkdb/tpch"
)

func generated(t *testing.T, scale float64) engine.Data {
	dir := t.ArtifactDir()
	must(t, tpch.Generate(t.Context(), dir, tpch.GenerateOptions{Scale: scale}))
	data, err := engine.TPCH(dir)
	must(t, err)
	return data
}

func analyticQueries(t *testing.T) (queries []string) {
	text, err := os.ReadFile("testdata/analytic.sql")
	must(t, err)
	for line := range strings.Lines(string(text)) {
		if sql, ok := strings.CutSuffix(line, ";\n"); ok {
			queries = append(queries, sql)
		}
	}
	return queries
}

func trialsOf(t *testing.T, peer *engine.DuckDB, queries []string) (trials []*trial) {
	for _, sql := range queries {
		want, err := peer.Query(t.Context(), sql)
		if err != nil {
			t.Fatalf("DuckDB: %v\n%s", err, sql)
		}
		trials = append(trials, &trial{Query: workload.Query{SQL: sql, Check: engine.SameBag}, want: want})
	}
	return trials
}

func loadRPKDB(t *testing.T, data engine.Data, options engine.Options) *engine.RPKDB {
	db, err := engine.OpenRPKDB(t.TempDir(), options)
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	must(t, db.Load(t.Context(), data))
	return db
}

const indexes = `CREATE INDEX ON orders (o_clerk, o_orderdate); CREATE INDEX ON supplier (s_acctbal); CREATE UNIQUE INDEX ON customer (c_name)`

// writes delete, insert, relink and change rows of most tables, and go past the old bounds and dictionaries.
var writes = []string{
	"DELETE FROM lineitem WHERE l_orderkey % 11 = 0 OR l_orderkey BETWEEN 20000 AND 60000 OR l_linenumber = 2 AND l_quantity < 9",
	"DELETE FROM orders WHERE o_orderkey % 11 = 0 OR o_orderkey BETWEEN 20000 AND 60000",
	"INSERT INTO customer SELECT -c_custkey, 'New' || c_name, c_address, c_nationkey, c_phone, c_acctbal * 3, 'NEW', c_comment FROM customer WHERE c_custkey % 5 = 0",
	"INSERT INTO orders SELECT o_orderkey + 8, o_custkey, 'N', o_totalprice + 1, o_orderdate + 900, o_orderpriority, o_clerk, 1, o_comment FROM orders WHERE o_orderkey % 7 = 0",
	`INSERT INTO lineitem SELECT l_orderkey + 8, l_partkey, l_suppkey, l_linenumber, l_quantity + 5, l_extendedprice, l_discount, l_tax, l_returnflag, l_linestatus,
		l_shipdate, l_commitdate, l_receiptdate, l_shipinstruct, 'BARGE', l_comment FROM lineitem WHERE l_orderkey % 7 = 0 AND l_linenumber < 4`,
	"UPDATE orders SET o_custkey = -5 * (1 + o_orderkey % 40) WHERE o_orderkey % 13 = 0",
	"UPDATE lineitem SET l_quantity = 70, l_linenumber = l_linenumber + 10 WHERE l_orderkey % 401 = 0",
	"UPDATE supplier SET s_nationkey = (s_nationkey + 1) % 25, s_acctbal = s_acctbal + 1 WHERE s_suppkey % 3 = 0",
	"DELETE FROM customer WHERE c_custkey % 6 = 0 AND NOT EXISTS (SELECT 1 FROM orders WHERE o_custkey = c_custkey)",
}

func TestAnalyticQueries(t *testing.T) {
	const scale = 0.05
	data, queries := generated(t, scale), analyticQueries(t)
	for number := 1; number <= tpch.QueryCount; number++ {
		sql, err := tpch.Query(number, scale, nil)
		must(t, err)
		queries = append(queries, sql)
	}
	peer, db := loadDuckDB(t, data), loadRPKDB(t, data, engine.Options{Threads: 3, SplitRows: 20_000})
	trials := trialsOf(t, peer, queries)
	t.Run("all keys", func(t *testing.T) { checkTrials(t, db, "3 threads", trials, 0) })

	t.Run("four nodes", func(t *testing.T) { checkOnCluster(t, data, trials, 0) })

	// Each node is short of memory for most queries, which then spill on the one that was asked.
	t.Run("four nodes with little memory", func(t *testing.T) {
		checkOnCluster(t, data, trials[len(trials)-2*tpch.QueryCount:], engine.MemoryForCache(4<<20))
	})

	t.Run("after writes", func(t *testing.T) {
		// The changes of an open transaction are never folded.
		must(t, db.Exec(t.Context(), indexes+"; BEGIN"))
		for _, sql := range writes {
			must(t, peer.Exec(t.Context(), sql))
			must(t, db.Exec(t.Context(), sql))
		}
		checkTrials(t, db, "3 threads", trialsOf(t, peer, queries), 2)
	})

	// The kit declares no key from lineitem to part or to supplier.
	data.Schema = regexp.MustCompile(`\s*FOREIGN KEY \(l_(part|supp)key\)[^\n]*`).ReplaceAllString(data.Schema, "")
	t.Run("the kit's keys", func(t *testing.T) {
		db := loadRPKDB(t, data, engine.Options{Threads: 1})
		checkTrials(t, db, "1 thread", trials, 1)
		for _, number := range []int{14, 17, 19} {
			sql, err := tpch.Query(number, scale, nil)
			must(t, err)
			if plan := planOf(t, db.Query, sql); strings.Contains(plan, "hash join") || !strings.HasPrefix(plan, "jobs: 1\n") {
				t.Errorf("Q%d does not go through partsupp in one job:\n%s", number, plan)
			}
		}
	})
}

// checkOnCluster tries half of the trials with each kind of hash join too, and then all again with a node down.
func checkOnCluster(t *testing.T, data engine.Data, trials []*trial, memory int64) {
	options := clustertest.Options{Dir: t.TempDir(), Config: cluster.Config{Replicas: 2}, Server: server.Options{SplitRows: 20_000, Threads: 2, MemoryBytes: memory}}
	first, err := engine.OpenRPKDB(filepath.Join(options.Dir, "node0"), engine.Options{SplitRows: options.Server.SplitRows})
	must(t, err)
	must(t, errors.Join(first.Load(t.Context(), data), first.Close()))
	c, err := clustertest.Start(t.Context(), 4, options)
	defer func() { must(t, c.Close()) }()
	must(t, err)
	db := engine.OnNode(c.Nodes[1].Server)
	defer db.Close()
	under := func(settings ...string) {
		for turn, set := range settings {
			query := func(ctx context.Context, sql string) (*engine.Result, error) { return db.QueryUnder(ctx, set, sql) }
			for i, trial := range trials {
				if turn == 0 || (i+turn)%2 == 0 {
					checkTrial(t, trial, query, set, "four nodes", i%12 == 0)
				}
			}
		}
	}
	if memory > 0 {
		under("", "SET rpk = off")
		return
	}
	under("", "SET rpk = off", engine.Broadcast, engine.Repartition)
	must(t, c.Nodes[2].Stop())
	under("")
}

func TestClickStream(t *testing.T) {
	data, err := workload.WriteClicks(t.TempDir(), 500_000, 10_000)
	must(t, err)
	db := loadRPKDB(t, data, engine.Options{Threads: 3})
	checkTrials(t, db, "3 threads", trialsOf(t, loadDuckDB(t, data), []string{workload.ClickQuery}), 0)
	merged, err := db.Query(t.Context(), workload.ClickQuery)
	must(t, err)
	apart, err := db.QueryWithoutMerging(t.Context(), workload.ClickQuery)
	must(t, err)
	if merged.Jobs != 2 || apart.Jobs != 4 {
		t.Errorf("%d jobs, and %d with merging off; want 2 and 4", merged.Jobs, apart.Jobs)
	}
}
