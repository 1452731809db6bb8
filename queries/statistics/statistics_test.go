package statistics_test

import (
	"math"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/server"
)

type database struct {
	*testing.T
	session *server.Session
	count   int64
	text    string
	summary server.Summary
}

func (*database) Columns([]server.Column) error { return nil }

func (db *database) Rows(_ int, values []*types.Vector) error {
	db.count, db.text = values[0].Get(0).Int, strings.Join(values[0].Texts, "\n")
	return nil
}

func (db *database) Done(summary server.Summary) error {
	db.summary = summary
	return nil
}

func (db *database) run(script string) {
	db.Helper()
	if err := db.session.Execute(db.Context(), script, db); err != nil {
		db.Fatalf("%s: %v", script, err)
	}
}

// miss is how far the estimate for the rest of a query is from its count, as a share of that.
func (db *database) miss(rest string) float64 {
	db.Helper()
	db.run("EXPLAIN SELECT 1 FROM " + rest)
	estimate := db.summary.EstimatedRows
	db.run("SELECT count(*) FROM (SELECT 1 FROM " + rest + ") rows")
	return math.Abs(float64(estimate-db.count)) / float64(max(db.count, 1))
}

func (db *database) expect(tolerance float64, cases string) {
	db.Helper()
	for rest := range strings.Lines(strings.TrimSpace(cases)) {
		if miss := db.miss(rest); miss > tolerance {
			db.Errorf("the estimate is off by %.1f%% for %s", 100*miss, rest)
		}
	}
}

// open makes a shop in which cheap items are the most, and the few dear ones sell best.
func open(t *testing.T) *database {
	node, err := server.Open(t.TempDir(), server.Options{Create: true})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { node.Close() })
	db := &database{T: t, session: node.NewSession()}
	db.run(`CREATE TABLE item (id int PRIMARY KEY, price int, weight float8, kind text, name text, cost numeric);
		CREATE TABLE sale (id int PRIMARY KEY, item int REFERENCES item);
		INSERT INTO item SELECT g, 1000000 / g, CASE WHEN g % 4 > 0 THEN exp(g / 2000.0::float8) END,
			CASE WHEN g % 10 > 0 THEN 'plain' ELSE 'kind ' || g % 70 END, md5(g::text), g * 7919 % 1000 FROM generate_series(1, 30000) g;
		INSERT INTO sale SELECT g, 1 + floor(29999 * ((g * 7919 % 40000) / 40000.0::float8) ^ 4) FROM generate_series(1, 40000) g;
		VACUUM`)
	return db
}

func TestEstimatesFollowSkewedValues(t *testing.T) {
	db := open(t)
	db.expect(0.04, `
		item WHERE price BETWEEN 40 AND 100
		item WHERE price > 300
		item WHERE weight < 100
		item WHERE weight IS NULL
		item WHERE NOT weight BETWEEN 10 AND 1000
		item WHERE kind = 'plain'
		item WHERE kind <> 'plain' OR price < 50
		item WHERE id IN (5, 6, 7)
		item GROUP BY kind
		item JOIN sale ON item = item.id WHERE price > 300`)
	db.expect(0.3, `
		item WHERE price = 34
		item WHERE name LIKE 'a%'
		item WHERE cost BETWEEN 400 AND 600
		item WHERE id > price
		item GROUP BY price
		item JOIN sale ON item = item.id WHERE item.id < price
		item JOIN sale ON item = item.id WHERE price > 100 AND item > 5000`)
}

func TestWritesKeepEstimatesFresh(t *testing.T) {
	db := open(t)
	const dear, late = "item WHERE price > 300", "sale WHERE id > 40000"
	db.expect(0.04, dear+"\nsale WHERE id > 20000")

	db.run("INSERT INTO sale SELECT g, 1 FROM generate_series(40001, 42000) g")
	db.expect(0.04, late)

	db.run("UPDATE item SET price = 500 WHERE id % 20 = 0")
	if miss := db.miss(dear); miss < 0.1 {
		t.Errorf("a twentieth of the rows changed, and the sample was drawn again: the estimate is off by only %.1f%%", 100*miss)
	}
	db.run("ANALYZE item")
	db.expect(0.04, dear)

	db.run("BEGIN; DELETE FROM sale; UPDATE item SET price = 500 WHERE id % 2 = 0")
	db.expect(0.04, dear)
	db.run("ROLLBACK")
	db.expect(0.04, dear+"\n"+late)

	db.run("ALTER TABLE item DROP price; ANALYZE")
	db.expect(0.04, "item WHERE weight < 100")
	if err := db.session.Execute(t.Context(), "ANALYZE items", db); sqlerr.CodeOf(err) != sqlerr.UndefinedTable {
		t.Errorf("got %v", err)
	}
}

func TestGroupsGoByRowOnlyWhileAColumnIsUnique(t *testing.T) {
	db := open(t)
	db.run(`CREATE TABLE buyer (id int PRIMARY KEY, address text); CREATE TABLE basket (id int PRIMARY KEY, buyer int REFERENCES buyer);
		INSERT INTO buyer SELECT i, md5(i::text) FROM generate_series(1, 50000) i;
		INSERT INTO basket SELECT i, 1 + i % 50000 FROM generate_series(1, 100000) i`)
	const groups = "SELECT address FROM basket JOIN buyer ON buyer.id = buyer GROUP BY address LIMIT 90000"
	for _, step := range []struct {
		write    string
		want     int64
		isUnique bool
	}{
		{"ANALYZE", 50000, true},
		{"UPDATE buyer SET address = NULL WHERE id = 7", 50000, true},
		{"UPDATE buyer SET address = NULL WHERE id = 49999", 49999, false},
		{"UPDATE buyer SET address = md5('1') WHERE id = 7; ANALYZE", 49999, false},
		{"DELETE FROM basket WHERE buyer = 7; DELETE FROM buyer WHERE id = 7; ANALYZE", 49999, true},
	} {
		db.run(step.write)
		db.run("SELECT count(*) FROM (" + groups + ") g")
		count := db.count
		if db.run("EXPLAIN " + groups); count != step.want || step.isUnique != (strings.HasPrefix(db.text, "jobs: 1") && strings.Contains(db.text, "reduce by row of buyer")) {
			t.Errorf("after %s there are %d groups, by\n%s", step.write, count, db.text)
		}
	}
}
