package main

import (
	"context"
	"encoding/xml"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"rpkdb/compare/engine"
)

func TestReports(t *testing.T) {
	chart := filepath.Join(t.TempDir(), "chart.svg")
	for args, wanted := range map[string][]string{
		"--scale 0.01 --query 3,14,others --loads 1 --with off,one-thread,memory,hyper,postgres --chart " + chart: {
			"| Q3 |", "| O10 |", "| one thread |", "| Hyper | PostgreSQL |", "every Q**, geometric mean |", "| MB touched |", "| seconds |", "| its RPK lists |", "DuckDB v2.", "not comparable to TPC",
		},
		"--music --scale 0.01 --loads 1": {"| M10 |", "every M**"},
		"--clicks 20000":                 {"| merging off |", "| 2, unmerged 4 |"},
	} {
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
	if svg, err := os.ReadFile(chart); err != nil || xml.Unmarshal(svg, new(any)) != nil || !strings.Contains(string(svg), ">O10<") {
		t.Errorf("the chart is %s, %v", svg, err)
	}
}

func TestWrongAnswerFailsTheRun(t *testing.T) {
	answer := func(value string) queryFunc {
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
	for _, args := range []string{"--query 23", "--query 3,", "--runs 0", "--clicks -1", "--threads 0", "--kernels neon", "--with oracle", "stray"} {
		if _, err := parseFlags(strings.Fields(args), io.Discard); err == nil {
			t.Errorf("%s was accepted", args)
		}
	}
}
