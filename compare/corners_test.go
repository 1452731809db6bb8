package compare

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"rpkdb/compare/engine"
	"rpkdb/compare/workload"
	"rpkdb/internal/sqlerr"
)

const cornerSchema = `CREATE TABLE hub (
    id INTEGER,
    name TEXT,
    divisor INTEGER,
    digits TEXT,
    PRIMARY KEY (id)
);
CREATE TABLE spoke (
    id BIGINT,
    hub INTEGER,
    huge BIGINT,
    vast DOUBLE PRECISION,
    word TEXT,
    wide NUMERIC(30,2),
    PRIMARY KEY (id),
    FOREIGN KEY (hub) REFERENCES hub (id)
);
CREATE TABLE nobody (
    id INTEGER,
    hub INTEGER,
    name TEXT,
    PRIMARY KEY (id),
    FOREIGN KEY (hub) REFERENCES hub (id)
);
`

// Hub 1 has a list of 100,000, hubs 2 and 3 share the rest, and hub 4 has none.
const spokeRows = 200_000

func cornerData(t *testing.T) engine.Data {
	var spokes strings.Builder
	for id := range spokeRows {
		hub := []string{"1", "2", "1", "3", "1", ""}[id%6]
		fmt.Fprintf(&spokes, "%d,%s,%d,1e308,w%d,%d.5\n", id, hub, int64(1-id/150_000*2)*(1<<63-1-int64(id)), id%70_001, id%50_021)
	}
	data := engine.Data{Schema: cornerSchema}
	for _, table := range [][2]string{
		{"hub", "id,name,divisor,digits\n1,one,5,12\n2,two,0,none\n3,,,7\n4,one,-1,\n"},
		{"spoke", "id,hub,huge,vast,word,wide\n" + spokes.String()},
		{"nobody", "id,hub,name\n"},
	} {
		path := filepath.Join(t.TempDir(), table[0]+".csv")
		must(t, os.WriteFile(path, []byte(table[1]), 0o644))
		data.Tables = append(data.Tables, engine.Table{Name: table[0], Files: []string{path}})
	}
	return data
}

// cornerQueries have shapes that the random ones lack, or reach only by luck.
var cornerQueries = []string{
	// No table, and constants where columns usually stand.
	"SELECT 1 + 1, 'a', count(*), sum(2), max(NULL::int)",
	"SELECT count(*), sum(2) WHERE 1 = 0",
	"SELECT 7 FROM hub h, hub g",
	"SELECT DISTINCT 7 FROM hub, spoke WHERE hub = hub.id",
	"SELECT count(1), count(NULL), sum(2), min(3), count(DISTINCT 4), avg(5) FROM hub, spoke WHERE hub = hub.id",
	"SELECT count(1), count(NULL), min(3), count(DISTINCT 4) FROM hub, spoke WHERE hub = hub.id",
	"SELECT 1 FROM hub, spoke WHERE hub = hub.id HAVING count(*) > 1",
	"SELECT hub.id, 1 + 1, count(*) FROM hub, spoke WHERE hub = hub.id GROUP BY 1, 2",
	"SELECT 1 + 1, count(*) FROM hub WHERE id > 9 GROUP BY 1",
	"SELECT NULL::int, count(*) FROM hub GROUP BY 1",

	// An empty table.
	"SELECT 1 + 1, count(*) FROM nobody GROUP BY 1",
	"SELECT count(*), min(n.name), sum(h.id) FROM hub h, nobody n WHERE n.hub = h.id",
	"SELECT h.id, count(*) FROM hub h, nobody n WHERE n.hub = h.id GROUP BY 1",
	"SELECT n.id, h.name FROM hub h, nobody n WHERE n.name = h.name AND n.name LIKE 'o%'",

	// Guards keep rows from what would fail.
	"SELECT sum(s.id / divisor) FROM hub h, spoke s WHERE hub = h.id AND divisor <> 0",
	"SELECT sum(CASE WHEN divisor <> 0 THEN s.id / divisor END) FROM hub h, spoke s WHERE hub = h.id",
	"SELECT h.id, 10 / divisor, count(*) FROM hub h, spoke WHERE hub = h.id GROUP BY h.id, divisor HAVING divisor <> 0",
	"SELECT digits::int, count(*) FROM hub h, spoke WHERE hub = h.id AND digits <> 'none' GROUP BY 1",
	"SELECT CASE WHEN digits <> 'none' THEN digits::int END, count(*) FROM hub h, spoke WHERE hub = h.id GROUP BY 1",
	"SELECT count(*) FROM hub h, spoke s WHERE divisor <> 0 AND s.id = CASE WHEN divisor <> 0 THEN 10 / divisor END",

	// Lists multiply, and sums pass 64 bits in both directions.
	"SELECT hub, sum(huge), avg(huge), sum(DISTINCT huge) FROM spoke GROUP BY hub",
	"SELECT h.name, sum(huge), count(*) FROM hub h, spoke WHERE hub = h.id GROUP BY h.name",
	"SELECT h.id, count(*), count(g.name) FROM hub h, hub g, spoke s WHERE s.hub = h.id AND g.name = h.name GROUP BY h.id",

	// A few rows walk long lists, which workers share unless the reducer streams.
	"SELECT count(*), sum(b.id) FROM spoke a, hub h, spoke b WHERE a.hub = h.id AND b.hub = h.id AND a.id < 5",
	"SELECT a.id, sum(b.id) FROM spoke a, hub h, spoke b WHERE a.hub = h.id AND b.hub = h.id AND a.id < 5 GROUP BY a.id",
	"SELECT a.id, sum(b.id) FROM spoke a, hub h, spoke b WHERE a.hub = h.id AND b.hub = h.id AND a.id = 2 GROUP BY a.id",

	// Each worker has groups enough for an exchange, by every method.
	"SELECT id % 70001, count(*), sum(huge), min(word), count(DISTINCT hub) FROM spoke GROUP BY 1 ORDER BY 3, 1 LIMIT 50 OFFSET 30000",
	"SELECT huge / 2, sum(wide), sum(id::double precision) FROM spoke GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 50",
	"SELECT word, count(*), sum(DISTINCT wide), max(hub) FROM spoke GROUP BY 1 ORDER BY 3, 1 LIMIT 50 OFFSET 60000",
	"SELECT count(DISTINCT word), count(DISTINCT wide) FROM spoke",

	// Hashes of the other kinds of key, where most rows share a bit with another.
	"SELECT count(*), sum(a.id - 2 * b.id) FROM spoke a, spoke b WHERE a.word = b.word",
	"SELECT count(*), sum(a.id - 2 * b.id) FROM spoke a, spoke b WHERE a.wide = b.wide AND a.hub = b.hub",
}

func TestCorners(t *testing.T) {
	data := cornerData(t)
	peer := loadDuckDB(t, data)
	var trials []*trial
	for _, sql := range cornerQueries {
		want, err := peer.Query(t.Context(), sql)
		if err != nil {
			t.Fatalf("DuckDB: %v\n%s", err, sql)
		}
		check := engine.SameBag
		if strings.Contains(sql, "ORDER BY") {
			check = engine.SameRows
		}
		trials = append(trials, &trial{Query: workload.Query{SQL: sql, Check: check}, want: want})
	}
	runEverywhere(t, data, spokeRows, 0, trials)

	// 10^10 rows are too many for DuckDB to join, so it multiplies.
	want, err := peer.Query(t.Context(), "SELECT hub, count(*) * count(*) FROM spoke WHERE hub IS NOT NULL GROUP BY hub")
	must(t, err)
	db, err := engine.OpenRPKDB(t.TempDir(), engine.Options{Threads: 5})
	must(t, err)
	defer db.Close()
	must(t, db.Load(t.Context(), data))
	got, err := db.Query(t.Context(), "SELECT h.id, count(*) FROM hub h, spoke a, spoke b WHERE a.hub = h.id AND b.hub = h.id GROUP BY h.id")
	must(t, err)
	must(t, engine.SameBag(got, want))
	checkFailures(t, db)
}

// checkFailures has queries that PostgreSQL ends with an error, where any answer would be wrong.
func checkFailures(t *testing.T, db *engine.RPKDB) {
	for sql, code := range map[string]sqlerr.Code{
		"SELECT sum(s.id / divisor) FROM hub h, spoke s WHERE hub = h.id":             "22012",
		"SELECT h.id, 10 / divisor FROM hub h, spoke WHERE hub = h.id GROUP BY h.id":  "22012",
		"SELECT count(10 / divisor) FROM hub h, spoke WHERE hub = h.id":               "22012",
		"SELECT digits::int, count(*) FROM hub h, spoke WHERE hub = h.id GROUP BY 1":  "22P02",
		"SELECT max(huge + h.id) FROM hub h, spoke WHERE hub = h.id":                  "22003",
		"SELECT h.name, sum(vast) FROM hub h, spoke WHERE hub = h.id GROUP BY h.name": "22003",
	} {
		for mode, query := range modes(db) {
			_, err := query(t.Context(), sql)
			if failure, ok := errors.AsType[*sqlerr.Error](err); !ok || failure.Code != code {
				t.Errorf("%s: got %v, want error %s\n%s", mode, err, code, sql)
			}
		}
	}
}
