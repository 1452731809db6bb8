package compare

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"rpkdb/compare/engine"
	"rpkdb/tpch"
)

// oneJobQueries must each be one job.
var oneJobQueries = append(tpch.Headline(), 17, 18, 21)

const drawsPerQuery = 1

func directoryFromEnv(t *testing.T, name, holds string) string {
	t.Helper()
	dir := os.Getenv(name)
	if dir == "" {
		t.Fatalf("set %s to a directory of %s", name, holds)
	}
	return dir
}

func TestScaleOne(t *testing.T) {
	answers := directoryFromEnv(t, "RPKDB_TPCH_ANSWERS", "the official answers, q1.out and so on")
	data, err := engine.TPCH(directoryFromEnv(t, "RPKDB_TPCH_DATA", "tpchgen-cli's .tbl files at scale 1"))
	must(t, err)
	db, err := engine.OpenRPKDB(t.TempDir(), engine.Options{})
	must(t, err)
	defer db.Close()
	must(t, db.Load(t.Context(), data))
	peer := loadDuckDB(t, data)

	for number := 1; number <= tpch.QueryCount; number++ {
		t.Run(fmt.Sprintf("Q%d gives the official answer", number), func(t *testing.T) {
			sql, err := tpch.Query(number, 1, nil)
			must(t, err)
			for mode, query := range modes(db) {
				got, err := query(t.Context(), sql)
				must(t, err)
				if err := tpch.CheckAnswer(answers, number, got.Texts()); err != nil {
					t.Errorf("%s: %v", mode, err)
				}
			}
		})
		t.Run(fmt.Sprintf("Q%d matches DuckDB", number), func(t *testing.T) {
			forSeeds(t, drawsPerQuery, func(t *testing.T, seed uint64) {
				sql, err := tpch.Query(number, 1, rand.New(rand.NewPCG(seed, uint64(number))))
				must(t, err)
				if got := matchPeer(t, db, peer, sql, engine.SameRows); got.Jobs != 1 && slices.Contains(oneJobQueries, number) {
					t.Errorf("%d jobs, want 1\n%s", got.Jobs, planOf(t, db.Query, sql))
				}
			})
		})
	}

	t.Run("counting orders reads no column of orders", func(t *testing.T) {
		const sql = "SELECT c_name, count(*) FROM customer JOIN orders ON o_custkey = c_custkey GROUP BY c_name"
		if read := matchPeer(t, db, peer, sql, engine.SameBag).RowsRead; read["orders"] != 0 || read["customer"] == 0 {
			t.Errorf("rows read: %v; want some of customer and none of orders", read)
		}
		hashed, err := db.QueryWithoutRPK(t.Context(), sql)
		must(t, err)
		if read := hashed.RowsRead["orders"]; read < 1_500_000 {
			t.Errorf("a hash join reads all of orders, yet only %d rows were counted", read)
		}
	})
}

// matchPeer checks the answers with RPK on and off, and returns the first.
func matchPeer(t *testing.T, db *engine.RPKDB, peer *engine.DuckDB, sql string, same func(got, want *engine.Result) error) *engine.Result {
	t.Helper()
	want, err := peer.Query(t.Context(), sql)
	must(t, err)
	on, err := db.Query(t.Context(), sql)
	must(t, err)
	off, err := db.QueryWithoutRPK(t.Context(), sql)
	must(t, err)
	if err := same(on, want); err != nil {
		t.Errorf("rpk = on: %v\n%s", err, sql)
	}
	if err := same(off, want); err != nil {
		t.Errorf("rpk = off: %v\n%s", err, sql)
	}
	return on
}
