package bind_test

import (
	"fmt"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/expr"
	"rpkdb/queries/internal/sqltest"
	"rpkdb/queries/logical"
)

func newCatalog(t testing.TB) *sqltest.Catalog { return sqltest.New(t, readFile(t, "schema.sql")) }

func readLines(t *testing.T, name string) []string {
	return strings.Split(strings.TrimSuffix(readFile(t, name), "\n"), "\n")
}

// outline shows what the answers do not: the sources, and how the groups are made and named.
func outline(query *logical.Select) string {
	var sources, keys, outputs []string
	for _, source := range query.Sources {
		sources = append(sources, source.Alias)
	}
	for _, key := range query.GroupBy {
		keys = append(keys, key.String())
	}
	for _, output := range query.Outputs {
		outputs = append(outputs, output.Expr.String())
	}
	return fmt.Sprintf("%v keys %v aggregates %d outputs %v order %d", sources, keys, len(query.Aggregates), outputs, len(query.OrderBy))
}

func TestShapeOfQueries(t *testing.T) {
	cat := newCatalog(t)
	for _, c := range []struct{ sql, want string }{
		{"SELECT c.id, c.size, fare FROM city c, trip", "[c trip] keys [] aggregates 0 outputs [c.id size fare] order 0"},
		{"SELECT s.size, s.name FROM (SELECT * FROM city) s, city", "[city city_1] keys [] aggregates 0 outputs [city.size city.name] order 0"},
		{"SELECT sum(size), sum(city.size), count(*), count(DISTINCT name), max(DISTINCT id), max(id) FROM city ORDER BY count(*)",
			"[city] keys [] aggregates 4 outputs [sum(size) sum(size) count(*) count(DISTINCT name) max(id) max(id)] order 1"},
		{"SELECT count(*), name FROM city GROUP BY id, id ORDER BY size", "[city] keys [id name size] aggregates 1 outputs [count(*) name] order 1"},
		{"SELECT 7, name FROM city GROUP BY 1, 2 ORDER BY 1, 2, name", "[city] keys [name] aggregates 0 outputs [7 name] order 1"},
		{"SELECT DISTINCT name, name FROM city", "[city] keys [name] aggregates 0 outputs [name name] order 0"},
	} {
		if got := outline(cat.MustBind(t, c.sql).(*logical.Select)); got != c.want {
			t.Errorf("%s\n got %s\nwant %s", c.sql, got, c.want)
		}
	}
}

func TestLeavesKnowTheirExtents(t *testing.T) {
	outputs := newCatalog(t).MustBind(t, "SELECT id, size FROM city GROUP BY id").(*logical.Select).Outputs
	id, size := outputs[0].Expr, outputs[1].Expr
	if id.Nullable || id.Range != (expr.Range{Min: 1, Max: 10}) || !size.Nullable || size.Range != (expr.Range{Min: 1, Max: 30}) {
		t.Errorf("id is %+v and size is %+v", *id, *size)
	}
}

func TestRefusalsNameTheConstruct(t *testing.T) {
	cat := newCatalog(t)
	for _, line := range readLines(t, "unsupported.txt") {
		sql, construct, _ := strings.Cut(line, " => ")
		if _, err := cat.Bind(sql); sqlerr.CodeOf(err) != sqlerr.FeatureNotSupported || !strings.Contains(err.Error(), construct) {
			t.Errorf("%s: got %s %v, want 0A000 naming %s", sql, sqlerr.CodeOf(err), err, construct)
		}
	}
}

func BenchmarkParseAndBind(b *testing.B) {
	const sql = `SELECT c.id, c.name, sum(t.fare * (1 - s.n)) AS revenue
		FROM city c, trip t, sample s
		WHERE c.id = t.origin AND s.id = t.id AND s.t IN ('apple', 'pear') AND s.i BETWEEN 1 AND 15
			AND s.d >= date '1993-10-01' AND s.d < date '1993-10-01' + interval '3' month
		GROUP BY c.id, c.name ORDER BY revenue DESC LIMIT 20`
	cat := newCatalog(b)
	b.ReportAllocs()
	for b.Loop() {
		cat.MustBind(b, sql)
	}
}
