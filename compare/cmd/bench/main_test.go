package main

import (
	"context"
	"io"
	"strings"
	"testing"

	"rpkdb/compare/engine"
)

func TestReportOnGeneratedData(t *testing.T) {
	c, err := parseFlags(strings.Fields("--scale 0.01 --query 3,14 --runs 1 --loads 1"), io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	if err := run(t.Context(), c, &out); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"| Q3 |", "| Q14 |", "| geometric mean |", "| seconds |", "| its RPK lists |", "DuckDB v2.", "not comparable to TPC"} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("no %q in\n%s", want, &out)
		}
	}
}

func TestReportOnClicks(t *testing.T) {
	c, err := parseFlags(strings.Fields("--clicks 20000 --runs 1"), io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	if err := run(t.Context(), c, &out); err != nil {
		t.Fatal(err)
	}
	if !strings.Contains(out.String(), "| 20000 clicks of 400 users |") || !strings.Contains(out.String(), "| jobs | 2 | 4 |") {
		t.Errorf("the report is\n%s", &out)
	}
}

func TestWrongAnswerFailsTheRun(t *testing.T) {
	answer := func(value string) func(context.Context, string) (*engine.Result, error) {
		return func(context.Context, string) (*engine.Result, error) {
			return &engine.Result{Rows: [][]engine.Cell{{{Kind: engine.Exact, Text: value}}}}, nil
		}
	}
	for wrong := duckdbMemory; wrong < contenderCount; wrong++ {
		all := contenders{answer("1"), answer("1"), answer("1"), answer("1")}
		all[wrong] = answer("2")
		_, err := config{scale: 1, runs: 1}.timeQuery(t.Context(), 14, all)
		if err == nil || !strings.Contains(err.Error(), contenderNames[wrong]+" differs") {
			t.Errorf("%s answered wrongly, and the error is %v", contenderNames[wrong], err)
		}
	}
}

func TestWrongUsage(t *testing.T) {
	for _, args := range []string{"--query 23", "--query 3,", "--runs 0", "--clicks -1", "--threads 0", "--kernels neon", "stray"} {
		if _, err := parseFlags(strings.Fields(args), io.Discard); err == nil {
			t.Errorf("%s was accepted", args)
		}
	}
}
