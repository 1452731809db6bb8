package main

import (
	"io"
	"strings"
	"testing"

	"rpkdb/tpch"
)

func TestEveryPartReports(t *testing.T) {
	for args, want := range map[string][]string{
		"--scale 0.01 --part refresh":                                   {"| all keys / no foreign keys |", "| rpkdb / DuckDB |", "after the refresh pairs"},
		"--scale 0.01 --part growth,cluster-vacuum,bulk,cascade,tables": {"| uuid keys, 50000 rows |", "| 50000 rows |", "| append / load |", "| update / load |", "| long / short |", "| many / few |"},
		"--scale 0.1 --part rows":                                       {"| scale 0.01 |", "| large / small |"},
		"--scale 0.01 --part replace,shuffle,late-keys":                 {"after replacing a fifth", "after inserting every row", "after adding every key", "| Q19 |"},
		"--scale 0.01 --part writer,mix":                                {"writes a second of 1000 offered", "| rpkdb |", "| PostgreSQL "},
		"--scale 0.01 --part pgbench,commits,tpcc":                      {"| tpcb-like |", "| commits a second |", "| rpkdb, 3 nodes |", "| PostgreSQL |", "TPC-C's mix"},
	} {
		c, err := parseFlags(strings.Fields(args+" --pairs 2 --writes 200 --runs 1 --duration 300ms"), io.Discard)
		if err != nil {
			t.Fatal(err)
		}
		var out strings.Builder
		if err := run(t.Context(), c, &out); err != nil {
			t.Errorf("%s: %v", args, err)
		}
		for _, part := range want {
			if !strings.Contains(out.String(), part) {
				t.Errorf("no %q in\n%s", part, &out)
			}
		}
	}
}

func TestWrongAnswerFailsTheRun(t *testing.T) {
	b := &bench{config: config{data: t.TempDir(), scale: 0.01, runs: 1}, work: t.TempDir(), out: io.Discard}
	fresh, err := b.load(t.Context(), b.scale, tpch.Schema)
	if err != nil {
		t.Fatal(err)
	}
	defer fresh.Close()
	empty, err := b.create(t.Context(), tpch.Schema)
	if err != nil {
		t.Fatal(err)
	}
	defer empty.Close()
	if err := b.besideFresh(t.Context(), "", fresh, empty, true); err == nil || !strings.Contains(err.Error(), "but on a fresh load") {
		t.Errorf("got %v", err)
	}
}

func TestWrongUsage(t *testing.T) {
	for _, args := range []string{"--part everything", "--pairs 0", "--duration 0s", "stray"} {
		if _, err := parseFlags(strings.Fields(args), io.Discard); err == nil {
			t.Errorf("%s was accepted", args)
		}
	}
}
