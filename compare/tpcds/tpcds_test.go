package tpcds_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"rpkdb/compare/engine"
	"rpkdb/compare/tpcds"
	"rpkdb/compare/workload"
)

const (
	scale = 0.1
	// splitRows gives each table of sales several splits.
	splitRows = 30_000
	// littleMemory is to this scale what 256 MiB is to scale 1, or less: some queries spill.
	littleMemory = 12 << 20
)

// A trial is a query and DuckDB's answer.
type trial struct {
	name, sql string
	want      *engine.Result
}

// A fixture is the loaded peer, and its answers.
type fixture struct {
	peer   *engine.DuckDB
	trials []trial
}

func TestQueriesAndReports(t *testing.T) {
	data, err := tpcds.Generate(t.Context(), t.TempDir(), scale)
	must(t, err)
	if keys := strings.Count(data.Schema, "FOREIGN KEY"); keys != 107 {
		t.Errorf("%d foreign keys, want 107:\n%s", keys, data.Schema)
	}
	music, err := workload.WriteMusic(t.TempDir(), scale/4)
	must(t, err)
	data = data.And(music)
	queries, err := tpcds.Queries(t.Context())
	must(t, err)

	f := newFixture(t, data)
	f.add(t, "Q", queries)
	f.add(t, "R", workload.TuningReports())
	// The plans of the held-out reports are not for tuning.
	guarded := f.trials
	f.add(t, "H", workload.HeldOutReports())
	keyed := load(t, data)

	t.Run("all keys", func(t *testing.T) { f.check(t, open(t, keyed, engine.Options{Threads: 3}).Query) })
	t.Run("RPK off", func(t *testing.T) { f.check(t, open(t, keyed, engine.Options{Threads: 2}).QueryWithoutRPK) })
	t.Run("no foreign keys", func(t *testing.T) {
		f.check(t, open(t, load(t, data.WithoutForeignKeys()), engine.Options{Threads: 2}).Query)
	})
	t.Run("little memory", func(t *testing.T) {
		if spilled := f.check(t, open(t, keyed, engine.Options{Threads: 2, MemoryBytes: engine.MemoryForCache(littleMemory)}).Query); spilled == 0 {
			t.Error("no query spilled")
		}
	})
	t.Run("three nodes", func(t *testing.T) {
		cluster, err := engine.StartCluster(t.Context(), keyed, t.TempDir(), 3, engine.Options{Threads: 2, SplitRows: splitRows})
		must(t, err)
		defer func() { must(t, cluster.Close()) }()
		f.check(t, cluster.Query)
	})
	t.Run("plans", func(t *testing.T) {
		checkPlans(t, open(t, keyed, engine.Options{Threads: 1, MemoryBytes: 4 << 30}), guarded)
	})
}

func newFixture(t *testing.T, data engine.Data) *fixture {
	peer, err := engine.OpenDuckDB("", 2)
	must(t, err)
	t.Cleanup(func() { must(t, peer.Close()) })
	must(t, peer.Exec(t.Context(), workload.PostgresSemantics))
	must(t, peer.Load(t.Context(), data))
	return &fixture{peer: peer}
}

func (f *fixture) add(t *testing.T, family string, queries []string) {
	var empty []string
	for i, sql := range queries {
		name := fmt.Sprint(family, i+1)
		want, err := f.peer.Query(t.Context(), sql)
		if err != nil {
			t.Fatalf("%s in DuckDB: %v", name, err)
		}
		if f.trials = append(f.trials, trial{name, sql, want}); len(want.Rows) == 0 {
			empty = append(empty, name)
		}
	}
	// An empty answer tests little.
	if t.Logf("empty answers: %v", empty); len(empty) > len(queries)/5 {
		t.Errorf("too many empty answers: %v", empty)
	}
}

// check returns how many of the queries spilled.
func (f *fixture) check(t *testing.T, query engine.QueryFunc) (spilled int) {
	for _, trial := range f.trials {
		got, err := query(t.Context(), trial.sql)
		if err == nil {
			err = engine.SameAnswer(t.Context(), trial.sql, got, trial.want, f.peer.Query)
		}
		if err != nil {
			t.Errorf("%s: %v\n%s", trial.name, err, trial.sql)
		} else if got.SpilledBytes > 0 {
			spilled++
		}
	}
	t.Logf("%d of %d spilled", spilled, len(f.trials))
	return spilled
}

// load returns the directory of a closed database.
func load(t *testing.T, data engine.Data) string {
	dir := t.TempDir()
	db, err := engine.OpenRPKDB(dir, engine.Options{SplitRows: splitRows})
	must(t, err)
	must(t, errors.Join(db.Load(t.Context(), data), db.Close()))
	return dir
}

func open(t *testing.T, dir string, options engine.Options) *engine.RPKDB {
	options.SplitRows = splitRows
	db, err := engine.OpenRPKDB(dir, options)
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	return db
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
