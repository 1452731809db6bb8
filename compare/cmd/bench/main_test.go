package main

import (
	"context"
	"encoding/xml"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"rpkdb/compare/engine"
)

func wantReport(t *testing.T, args string, wanted ...string) {
	t.Helper()
	c, err := parseFlags(strings.Fields(args+" --runs 1"), io.Discard)
	var out strings.Builder
	if err == nil {
		err = run(t.Context(), c, &out)
	}
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range wanted {
		if !strings.Contains(out.String(), want) {
			t.Errorf("no %q in\n%s", want, &out)
		}
	}
}

func TestReports(t *testing.T) {
	chart := filepath.Join(t.TempDir(), "chart.svg")
	for args, wanted := range map[string][]string{
		"--scale 0.01 --query 3,14,others --loads 1 --with off,one-thread,memory,hyper,postgres --chart " + chart: {
			"| Q3 |", "| O10 |", "| one thread |", "| Hyper | PostgreSQL |", "every Q**, geometric mean |", "| MB touched |", "| seconds |", "| its RPK lists |", "DuckDB v2.", "not comparable to TPC",
		},
		"--tree 20000 --loads 1 --with off": {"| T4 |", "every T**"},
		"--music --scale 0.01 --loads 1":    {"| M10 |", "every M**"},
		"--growth 300 --timeout 5m":         {"| range join | no |", "| last ten by column | yes |", "| ms, 3000 rows |"},
		"--growth 10 --timeout 1ns":         {"| OR join | yes | over 0 | over 0 |"},
		"--orphans 1 --scale 0.01":          {"| Q19 |", "| lineitem(l_orderkey) |"},
		"--clicks 20000":                    {"| merging off |", "| 2, unmerged 4 |"},
	} {
		wantReport(t, args, wanted...)
	}
	if svg, err := os.ReadFile(chart); err != nil || xml.Unmarshal(svg, new(any)) != nil || !strings.Contains(string(svg), ">O10<") {
		t.Errorf("the chart is %s, %v", svg, err)
	}
}

func TestLoadedDatabasesAreUsedAgain(t *testing.T) {
	work := " --scale 0.01 --load=false --recall --work " + t.TempDir()
	wantReport(t, "--reports tuning --query 1,11 --with no-keys --memory 256MiB --nodes 3"+work,
		"| R11 |", "| no foreign keys |", "| under 256 MiB | 2 of 2 |", "| on 3 nodes | 2 of 2 |")
	// There are no files to load this time.
	wantReport(t, "--tpcds --query 3,96 --with off,no-keys --cpu --data missing"+work, "| Q96 |", "Slower than with RPK off", "All answers matched")
}

func TestMemoKeepsTheBestTimes(t *testing.T) {
	asked, path := time.Duration(0), filepath.Join(t.TempDir(), "memo")
	query := func(context.Context, string) (*engine.Result, error) {
		asked++
		return &engine.Result{Rows: [][]engine.Cell{{{}}}, Time: asked, CPU: 10 - asked}, nil
	}
	for range 2 {
		m, err := readMemo(path)
		if err != nil {
			t.Fatal(err)
		}
		got, err := m.before(query, 3)(t.Context(), "SELECT NULL")
		if err := errors.Join(err, m.write(path)); err != nil || asked != 3 || got.Time != 1 || got.CPU != 7 || len(got.Rows[0]) != 1 {
			t.Errorf("after %d runs: %+v, %v", asked, got, err)
		}
	}
}

func TestSummary(t *testing.T) {
	b := bench{config: config{with: []string{noRPK}}, timings: []timing{
		{name: "Q1", ms: map[string]float64{duckdbFile: 900, duckdbMemory: 800, ours: 100, noRPK: 90.5}},
		{name: "Q2", ms: map[string]float64{duckdbFile: 200, duckdbMemory: 300, ours: 400, noRPK: 100}},
	}}
	var out strings.Builder
	b.reportSummary(&out)
	for _, want := range []string{
		"| rpkdb | 2.00 | 2.00 (1.00 s / 0.50 s) | 1 of 2 | 0.5 (Q2) |", "DuckDB: Q2 (400.0 ms against 200.0).", "1 ms: Q2 (400.0 ms against 100.0).",
	} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("no %q in\n%s", want, &out)
		}
	}
}

func TestWrongAnswerFailsTheRun(t *testing.T) {
	answer := func(value string) engine.QueryFunc {
		return func(context.Context, string) (*engine.Result, error) {
			return &engine.Result{Rows: [][]engine.Cell{{{Kind: engine.Exact, Text: value}}}}, nil
		}
	}
	q := question{"Q1", func(*rand.Rand) (string, error) { return "", nil }}
	for _, wrong := range []string{ours, noRPK, hyper, postgres} {
		_, err := config{runs: 1}.time(t.Context(), q, []contender{{duckdbFile, answer("1")}, {duckdbMemory, answer("1")}, {wrong, answer("2")}})
		if err == nil || !strings.Contains(err.Error(), wrong+" differs") {
			t.Errorf("%s answered wrongly, and the error is %v", wrong, err)
		}
	}
}

func TestWrongUsage(t *testing.T) {
	for _, args := range []string{
		"--query 23", "--query 3,", "--runs 0", "--clicks -1", "--threads 0", "--kernels neon", "--with oracle", "stray",
		"--tpcds --query 100", "--tpcds --query others", "--tpcds --music", "--reports both", "--recall", "--cpu --with hyper", "--memory much", "--nodes -1",
		"--orphans 100", "--orphans 1 --music",
	} {
		if _, err := parseFlags(strings.Fields(args), io.Discard); err == nil {
			t.Errorf("%s was accepted", args)
		}
	}
}
