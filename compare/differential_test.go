package compare

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"rpkdb/compare/engine"
	"rpkdb/compare/workload"
	"rpkdb/jobs/kernel"
)

func TestRandomSmallSchemas(t *testing.T) {
	forSeeds(t, 3, func(t *testing.T, seed uint64) {
		data, err := workload.WriteSchema(t.ArtifactDir(), seed, []int{150, 1500, 12_000}[seed%3])
		must(t, err)
		differential(t, data, seed, 100)
	})
}

// These tables have lists of 100,000, dozens of full blocks, and groups enough for several reducers.
func TestRandomLargeSchemas(t *testing.T) {
	forSeeds(t, 1, func(t *testing.T, seed uint64) {
		data, err := workload.WriteSchema(t.ArtifactDir(), seed, 300_000)
		must(t, err)
		differential(t, data, seed, 40)
	})
}

func TestRandomQueriesOnTPCH(t *testing.T) {
	data := generated(t, 0.01)
	forSeeds(t, 1, func(t *testing.T, seed uint64) { differential(t, data, seed, 150) })
}

// forSeeds runs perRound seeds for each of RPKDB_ROUNDS rounds, starting at round RPKDB_FIRST_ROUND.
func forSeeds(t *testing.T, perRound uint64, test func(*testing.T, uint64)) {
	first, rounds := numberFromEnv(t, "RPKDB_FIRST_ROUND"), numberFromEnv(t, "RPKDB_ROUNDS")
	for seed := (first - 1) * perRound; seed < (first-1+rounds)*perRound; seed++ {
		t.Run(fmt.Sprintf("round=%d,seed=%d", seed/perRound+1, seed), func(t *testing.T) { test(t, seed) })
	}
}

func numberFromEnv(t *testing.T, name string) uint64 {
	text := os.Getenv(name)
	if text == "" {
		return 1
	}
	n, err := strconv.ParseUint(text, 10, 32)
	if err != nil || n == 0 {
		t.Fatalf("%s is %q; it takes a number from 1", name, text)
	}
	return n
}

// A trial is a query and DuckDB's answer.
type trial struct {
	workload.Query
	want          *engine.Result
	failed, noted bool
}

func differential(t *testing.T, data engine.Data, seed uint64, queries int) {
	peer := loadDuckDB(t, data)
	catalog, err := workload.Survey(t.Context(), data.Schema, peer)
	must(t, err)
	var trials []*trial
	for i, empty := 0, 0; len(trials) < queries; i++ {
		if i > 50*queries {
			t.Fatalf("of %d queries, only %d have rows", i, len(trials)-empty)
		}
		q := catalog.Query(seed<<16 + uint64(i))
		want, err := queryWithin(t, peerPatience, peer.Query, q.Reference)
		if errors.Is(err, context.DeadlineExceeded) {
			t.Logf("drawing another query, since DuckDB is slow at\n%s", q.Reference)
			continue
		} else if err != nil {
			t.Fatalf("DuckDB: %v\n%s", err, q.Reference)
		}
		// An empty answer tests little, so only a few are kept.
		if len(want.Rows) == 0 {
			if empty >= queries/8 {
				continue
			}
			empty++
		}
		trials = append(trials, &trial{Query: q, want: want})
	}
	runEverywhere(t, data, catalog.LargestTable(), int(seed), trials)
}

func loadDuckDB(t *testing.T, data engine.Data) *engine.DuckDB {
	t.Helper()
	db, err := engine.OpenDuckDB("", 2)
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	must(t, db.Exec(t.Context(), workload.DuckDBSettings))
	must(t, db.Load(t.Context(), data))
	return db
}

// runEverywhere loads the data with three sizes of split, and opens each database in two ways.
// Every trial meets every thread count, kernel level and cache size; turn varies how they are paired.
func runEverywhere(t *testing.T, data engine.Data, largestTable, turn int, trials []*trial) {
	// With fewer, a worker might not start before a short pass is over.
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(8))
	defer func(level kernel.Level) { must(t, kernel.Force(level.String())) }(kernel.Current())
	levels, setting := kernel.Supported(), 0
	for _, splitRows := range []int{0, largestTable/3 + 1, largestTable/100 + 1} {
		dir := t.TempDir()
		db, err := engine.OpenRPKDB(dir, engine.Options{SplitRows: splitRows, Threads: 2})
		must(t, err)
		must(t, db.Load(t.Context(), data))
		must(t, db.Close())
		// Each task opens the data anew, which is too slow for the large tables.
		if splitRows == largestTable/3+1 && largestTable < 50_000 {
			runAsRounds(t, dir, trials)
		}
		for range 2 {
			options := engine.Options{SplitRows: splitRows, Threads: []int{1, 2, 5}[(setting+turn)%3]}
			if setting == turn/3%6 {
				options.MemoryBytes = engine.MemoryForCache(smallCache(t, data, largestTable))
			}
			must(t, kernel.Force(levels[(setting+turn/18)%len(levels)].String()))
			runTrials(t, dir, options, trials, setting)
			setting++
		}
	}
}

// smallCache is a size that makes the queries evict blocks. A large table gets
// room for a column or two, since with less each row that is fetched loads a block.
func smallCache(t *testing.T, data engine.Data, largestTable int) int64 {
	var text int64
	for _, table := range data.Tables {
		info, err := os.Stat(table.Files[0])
		must(t, err)
		text += info.Size()
	}
	if largestTable > 2000 {
		return text / 4
	}
	return text / 50
}

type queryFunc func(context.Context, string) (*engine.Result, error)

const (
	// The generator bounds a join's size, but a poor join order can be far larger on the way.
	peerPatience = 3 * time.Second
	// hangLimit makes a query that never ends name itself.
	hangLimit = time.Minute
)

func queryWithin(t *testing.T, limit time.Duration, query queryFunc, sql string) (*engine.Result, error) {
	ctx, cancel := context.WithTimeout(t.Context(), limit)
	defer cancel()
	result, err := query(ctx, sql)
	if err != nil {
		return nil, errors.Join(err, ctx.Err())
	}
	return result, nil
}

func modes(db *engine.RPKDB) map[string]queryFunc {
	return map[string]queryFunc{"rpk = on": db.Query, "rpk = off": db.QueryWithoutRPK}
}

func runTrials(t *testing.T, dir string, options engine.Options, trials []*trial, setting int) {
	db, err := engine.OpenRPKDB(dir, options)
	must(t, err)
	defer func() { must(t, db.Close()) }()
	checkTrials(t, db, fmt.Sprintf("%+v", options), trials, setting)
}

// checkTrials runs each trial with RPK on and off, and with merging off if it has more than one block.
// Every twelfth, starting at turn, is also explained.
func checkTrials(t *testing.T, db *engine.RPKDB, options string, trials []*trial, turn int) {
	for i, trial := range trials {
		ways := modes(db)
		if strings.Count(trial.SQL, "SELECT") > 1 {
			ways["merge_jobs = off"] = db.QueryWithoutMerging
		}
		for mode, query := range ways {
			checkTrial(t, trial, query, mode, options, i%12 == turn)
		}
	}
}

func checkTrial(t *testing.T, trial *trial, query queryFunc, mode, options string, explain bool) {
	if trial.failed {
		return
	}
	got, err := queryWithin(t, hangLimit, query, trial.SQL)
	if err == nil {
		err = trial.Check(got, trial.want)
		noteIfSlow(t, trial, got, mode, options, query)
	}
	if err == nil && explain {
		_, err = query(t.Context(), "EXPLAIN ANALYZE "+trial.SQL)
	}
	if trial.failed = err != nil; trial.failed {
		t.Errorf("%v\n%s, %s kernels, %s\n%s\n%s", err, mode, kernel.Current(), options, trial.SQL, planOf(t, query, trial.SQL))
	}
}

// noteIfSlow points a reader of go test -v to plans that may be poor. It fails nothing.
func noteIfSlow(t *testing.T, trial *trial, got *engine.Result, mode, options string, query queryFunc) {
	if testing.Verbose() && !trial.noted && got.Time > 10*trial.want.Time+200*time.Millisecond {
		trial.noted = true
		t.Logf("slow: %v against DuckDB's %v\n%s, %s\n%s\n%s", got.Time, trial.want.Time, mode, options, trial.SQL, planOf(t, query, trial.SQL))
	}
}

func planOf(t *testing.T, query queryFunc, sql string) string {
	plan, err := query(t.Context(), "EXPLAIN "+sql)
	if err != nil {
		return "no plan: " + err.Error()
	}
	var lines []string
	for _, row := range plan.Texts() {
		lines = append(lines, row[0])
	}
	return strings.Join(lines, "\n")
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
