package tpcds_test

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"rpkdb/compare/engine"
)

var rewrite = flag.Bool("rewrite", false, "rewrite the record of the plans' work")

const (
	recordPath   = "testdata/plans.txt"
	recordHeader = "# query, rows read, rows out of all steps. To rewrite: go test ./tpcds -run /plans -rewrite\n"
)

// A work counts what a plan does on one thread, where no race between workers moves the counts.
type work struct {
	// rowsRead stops at each table's size, so only stepRows shows a join that blows up.
	rowsRead, stepRows int64
}

// exceeds allows a quarter more, and a few blocks.
func (w work) exceeds(other work) bool {
	most := func(rows int64) int64 { return rows + rows/4 + 20_000 }
	return w.rowsRead > most(other.rowsRead) || w.stepRows > most(other.stepRows)
}

// checkPlans fails a plan that does more work than is recorded, and a record that has grown too loose to guard its plan.
func checkPlans(t *testing.T, db *engine.RPKDB, trials []trial) {
	recorded, record := readRecord(t), recordHeader
	for _, trial := range trials {
		got, plan := measureWork(t, db, trial)
		record += fmt.Sprintln(trial.name, got.rowsRead, got.stepRows)
		switch want := recorded[trial.name]; {
		case got.exceeds(want) && *rewrite:
			t.Logf("%s now does more: %+v, and was %+v", trial.name, got, want)
		case got.exceeds(want):
			t.Errorf("%s does %+v, and the record is %+v:\n%s", trial.name, got, want, plan)
		case want.exceeds(got) && !*rewrite:
			t.Errorf("%s does only %+v, and the record is %+v; keep the gain with -rewrite", trial.name, got, want)
		}
	}
	if *rewrite {
		must(t, os.WriteFile(recordPath, []byte(record), 0o666))
	}
}

func readRecord(t *testing.T) map[string]work {
	text, err := os.ReadFile(recordPath)
	must(t, err)
	recorded := map[string]work{}
	for line := range strings.Lines(strings.TrimPrefix(string(text), recordHeader)) {
		var name string
		var w work
		_, err := fmt.Sscan(line, &name, &w.rowsRead, &w.stepRows)
		must(t, err)
		recorded[name] = w
	}
	return recorded
}

var stepRows = regexp.MustCompile(`\brows (\d+), [\d.]+ ms`)

func measureWork(t *testing.T, db *engine.RPKDB, trial trial) (w work, plan string) {
	first, err := db.Query(t.Context(), trial.sql)
	must(t, err)
	again, err := db.Query(t.Context(), trial.sql)
	must(t, err)
	// The benchmark repeats these queries, so nothing may be kept from one run for the next.
	if w.rowsRead = first.TotalRowsRead(); again.TotalRowsRead() != w.rowsRead {
		t.Errorf("%s read %v, and then %v", trial.name, first.RowsRead, again.RowsRead)
	}
	explained, err := db.Query(t.Context(), "EXPLAIN ANALYZE "+trial.sql)
	must(t, err)
	for _, row := range explained.Texts() {
		plan += row[0] + "\n"
	}
	steps := stepRows.FindAllStringSubmatch(plan, -1)
	if len(steps) == 0 {
		t.Fatalf("no step of %s has a count of rows:\n%s", trial.name, plan)
	}
	for _, step := range steps {
		rows, err := strconv.ParseInt(step[1], 10, 64)
		must(t, err)
		w.stepRows += rows
	}
	return w, plan
}
