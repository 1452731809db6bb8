package compare

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"rpkdb/compare/engine"
	"rpkdb/compare/workload"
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

func TestAnalyticQueries(t *testing.T) {
	const scale = 0.05
	data, queries := generated(t, scale), analyticQueries(t)
	for number := 1; number <= tpch.QueryCount; number++ {
		sql, err := tpch.Query(number, scale, nil)
		must(t, err)
		queries = append(queries, sql)
	}
	trials := trialsOf(t, loadDuckDB(t, data), queries)
	t.Run("all keys", func(t *testing.T) {
		checkTrials(t, loadRPKDB(t, data, engine.Options{Threads: 3, SplitRows: 20_000}), "3 threads", trials, 0)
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
