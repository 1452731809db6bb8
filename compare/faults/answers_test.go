package faults

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"rpkdb"
	"rpkdb/server/api"
	"rpkdb/server/client"
	"rpkdb/server/cluster"
	"rpkdb/server/cluster/clustertest"
	"rpkdb/server/slt"
	"rpkdb/tpch"
)

func directoryFromEnv(t *testing.T, name string) string {
	t.Helper()
	if os.Getenv(name) == "" {
		t.Fatalf("set %s; see the README", name)
	}
	return os.Getenv(name)
}

// answer returns a query's rows, sorted, since rows that tie may come in any order.
func answer(ctx context.Context, db *client.DB, sql string) (lines []string, err error) {
	rows, err := db.Query(ctx, sql)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() && err == nil {
		values, places := make([]any, len(rows.Columns())), make([]any, len(rows.Columns()))
		for i := range values {
			places[i] = &values[i]
		}
		err = rows.Scan(places...)
		lines = append(lines, fmt.Sprint(values))
	}
	slices.Sort(lines)
	return lines, errors.Join(err, rows.Err())
}

// withEachDown calls test with all nodes up, and then with each down in turn. It gives a node that is up.
func withEachDown(t *testing.T, c *clustertest.Cluster, test func(down int, db *client.DB)) {
	test(-1, c.Nodes[0].DB)
	for down, node := range c.Nodes {
		must(t, node.Stop())
		test(down, c.Nodes[(down+1)%len(c.Nodes)].DB)
		must(t, node.Start(t.Context()))
		_, err := c.Settle(t.Context())
		must(t, err)
	}
}

func TestFourNodesGiveOneNodesAnswersAtScaleOne(t *testing.T) {
	ctx, refreshSets := t.Context(), directoryFromEnv(t, "RPKDB_TPCH_REFRESH")
	files, err := tpch.FindFiles(directoryFromEnv(t, "RPKDB_TPCH_DATA"))
	must(t, err)
	load := client.Load{Schema: tpch.Schema}
	for _, table := range tpch.Tables() {
		load.Tables = append(load.Tables, client.TableFiles{Table: table, Files: files[table]})
	}
	alone, err := rpkdb.Open(t.TempDir(), rpkdb.Options{})
	must(t, err)
	defer alone.Close()
	c := start(t, t.TempDir(), 4, cluster.Config{Replicas: 2})
	both := []*client.DB{alone, c.Nodes[2].DB}
	for _, db := range both {
		_, err := db.Load(ctx, load)
		must(t, err)
	}
	status, err := c.Settle(ctx)
	must(t, err)
	var copies int64
	for _, node := range status.Nodes {
		copies += node.StoredBytes
	}
	for _, node := range status.Nodes {
		share := 2 * float64(node.StoredBytes) / float64(copies)
		if t.Logf("node %d holds %.1f%% of the data", node.Number, 100*share); share < 0.4 || share > 0.6 {
			t.Error("that is not about half")
		}
	}
	withEachDown(t, c, func(down int, db *client.DB) {
		if number := map[int]int{0: 1, 2: 2}[down]; number > 0 {
			set, err := tpch.FindRefreshSet(refreshSets, number)
			must(t, err)
			for _, db := range []*client.DB{alone, db} {
				_, err := set.Apply(ctx, db)
				must(t, err)
			}
		}
		for number := 1; number <= tpch.QueryCount; number++ {
			sql, err := tpch.Query(number, 1, nil)
			must(t, err)
			want, err := answer(ctx, alone, sql)
			must(t, err)
			if got, err := answer(ctx, db, sql); err != nil || !slices.Equal(got, want) {
				t.Errorf("Q%d with node %d down: %d rows against %d, %v", number, down, len(got), len(want), err)
			}
		}
	})
	found, err := c.Nodes[1].DB.API().Check(ctx, &api.CheckRequest{})
	if err != nil || len(found.Differences) > 0 {
		t.Errorf("check: %v %v", found.GetDifferences(), err)
	}
}

func TestTheCasesPassOnFourNodes(t *testing.T) {
	scripts, err := filepath.Glob(filepath.Join(directoryFromEnv(t, "RPKDB_CASES"), "*.slt"))
	if must(t, err); len(scripts) == 0 {
		t.Fatal("there are no scripts")
	}
	withEachDown(t, start(t, t.TempDir(), 4, cluster.Config{Replicas: 2}), func(down int, db *client.DB) {
		for _, path := range scripts {
			ctx, endSessions := context.WithCancel(t.Context())
			if err := slt.Run(ctx, path, slt.Sessions(ctx, db, "SET rpk = on")); err != nil {
				t.Errorf("with node %d down: %v", down, err)
			}
			endSessions()
			schema, err := db.API().GetSchema(t.Context(), &api.GetSchemaRequest{})
			must(t, err)
			for _, view := range schema.Views {
				_, err = db.Execute(t.Context(), fmt.Sprintf("DROP VIEW IF EXISTS %q CASCADE", view.Name))
				must(t, err)
			}
			for _, table := range schema.Tables {
				_, err = db.Execute(t.Context(), fmt.Sprintf("DROP TABLE %q CASCADE", table.Name))
				must(t, err)
			}
		}
	})
}
