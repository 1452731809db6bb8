//go:build hbase

package hbase

import (
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"rpkdb/server/slt"
)

func TestScripts(t *testing.T) {
	t.Parallel()
	paths, err := filepath.Glob("testdata/*.slt")
	if err != nil || len(paths) == 0 {
		t.Fatalf("there are no scripts (%v)", err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			db := open(t)
			must(t, slt.Run(t.Context(), path, slt.Sessions(t.Context(), db.DB, "SET rpk = on")))
			db.isSound()
		})
	}
}

func TestPushdown(t *testing.T) {
	t.Parallel()
	db := open(t)
	db.run(`CREATE FOREIGN TABLE lot (id int PRIMARY KEY, name text UNIQUE) SERVER hb OPTIONS (splits '100, 200');
		CREATE FOREIGN TABLE die (wafer text, n int, lot int REFERENCES lot, volts float8, PRIMARY KEY (wafer, n)) SERVER hb OPTIONS (splits 'w3, w6');
		INSERT INTO lot SELECT i, 'lot ' || i FROM generate_series(0, 299) i;
		INSERT INTO die SELECT 'w' || i / 10, i %% 10, i %% 300, i FROM generate_series(0, 2999) i`)

	// A second process has nothing but the server's address.
	db = open(t)
	db.run("CREATE TABLE wanted (lot int); INSERT INTO wanted VALUES (5), (250), (NULL), (1000); ANALYZE die")
	db.plans("SELECT * FROM die", `scan die  \[expected 3000, rows 3000,`)
	db.plans("SELECT * FROM die WHERE wafer = 'w7' AND n IN (1, 2)", `get die by the row key \(wafer, n\) .* rows 2,`, "jobs: 0")
	db.plans("SELECT n FROM die WHERE wafer = 'w7' AND n > 6", `a range of n\) .* rows 3,`, `columns wafer, n\n`)
	db.plans("SELECT n FROM die WHERE wafer LIKE 'w29_'", `a range of wafer\) .* rows 110,`)
	db.plans("SELECT n FROM die WHERE volts < 600", `scan die  \[expected [56]\d\d, rows 600,`, "HBase tests volts")
	db.plans("SELECT * FROM die ORDER BY wafer DESC, n DESC LIMIT 3", `rows [34],`, "jobs: 0")
	db.plans("SELECT * FROM lot JOIN die ON lot = id WHERE name = 'lot 7'",
		`seek lot by index lot_name_key .* rows 1,`, `walk to die by the RPK table of die_lot_fkey \(lot\) from lot .* rows 10,`)
	db.plans("SELECT * FROM die LEFT JOIN lot ON lot = id WHERE wafer = 'w1'", `get lot by the row key \(id\) from die .* rows 10,`)
	db.plans("SELECT * FROM wanted JOIN die USING (lot)", `walk to die .* from wanted .* rows 20,`)
	db.plans("SELECT * FROM lot WHERE id IN (SELECT lot FROM wanted)", `get lot .* from wanted .* rows 2,`)
	db.expect("SELECT lot, count(n) FROM wanted LEFT JOIN die USING (lot) GROUP BY 1 ORDER BY 1", "5,10", "250,10", "1000,0", "NULL,0")
	db.run("SET rpk = off")
	db.plans("SELECT * FROM lot JOIN die ON lot = id WHERE name = 'lot 7'", `scan die .* rows 3000,`)

	target, err := stored(t, "lot").Boundaries(t.Context())
	must(t, err)
	die := stored(t, "die")
	lists, err := die.Catalog.Client().Boundaries(t.Context(), die.Lookups[0].Table)
	if must(t, err); len(target) != 2 || fmt.Sprint(lists) != fmt.Sprint(target) {
		t.Errorf("the RPK table is split at %x, and its target at %x", lists, target)
	}

	// The statistics are in HBase, for a process that never analyzed.
	third := open(t)
	if plan := third.rows("EXPLAIN SELECT * FROM die WHERE lot < 150"); !slices.ContainsFunc([]int{1470, 1500, 1530}, func(n int) bool {
		return plan[1] == fmt.Sprintf("  scan die  [expected %d]", n)
	}) {
		t.Errorf("half of 3,000 rows should be expected: %q", plan)
	}
}

func TestCountsFollowWrites(t *testing.T) {
	t.Parallel()
	db := open(t)
	db.run(`CREATE FOREIGN TABLE t (k int PRIMARY KEY) SERVER hb; INSERT INTO t SELECT generate_series(1, 70); DELETE FROM t WHERE k > 42`)
	must(t, db.Close())
	open(t).plans("SELECT * FROM t", `expected 42, rows 42`)
}
