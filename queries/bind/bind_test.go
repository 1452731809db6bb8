package bind

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/expr"
)

// outline shows what the answers do not: the sources, and how the groups are made and named.
func outline(query *Select) string {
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
	catalog := newCatalog()
	for _, c := range []struct{ sql, want string }{
		{"SELECT c.id, c.size, fare FROM city c, trip", "[c trip] keys [] aggregates 0 outputs [c.id size fare] order 0"},
		{"SELECT s.size, s.name FROM (SELECT * FROM city) s, city", "[city city_1] keys [] aggregates 0 outputs [city.size city.name] order 0"},
		{"SELECT sum(size), sum(city.size), count(*), count(DISTINCT name), max(DISTINCT id), max(id) FROM city ORDER BY count(*)",
			"[city] keys [] aggregates 4 outputs [sum(size) sum(size) count(*) count(DISTINCT name) max(id) max(id)] order 1"},
		{"SELECT count(*), name FROM city GROUP BY id, id ORDER BY size", "[city] keys [id name size] aggregates 1 outputs [count(*) name] order 1"},
		{"SELECT 7, name FROM city GROUP BY 1, 2 ORDER BY 1, 2, name", "[city] keys [name] aggregates 0 outputs [7 name] order 1"},
		{"SELECT DISTINCT name, name FROM city", "[city] keys [name] aggregates 0 outputs [name name] order 0"},
	} {
		if got := outline(catalog.mustBind(t, c.sql).(*Select)); got != c.want {
			t.Errorf("%s\n got %s\nwant %s", c.sql, got, c.want)
		}
	}
}

func TestLeavesKnowTheirExtents(t *testing.T) {
	outputs := newCatalog().mustBind(t, "SELECT id, size FROM city GROUP BY id").(*Select).Outputs
	id, size := outputs[0].Expr, outputs[1].Expr
	if id.Nullable || id.Range != (expr.Range{Min: 1, Max: 10}) || !size.Nullable || size.Range != (expr.Range{Min: 1, Max: 30}) {
		t.Errorf("id is %+v and size is %+v", *id, *size)
	}
}

func TestSettingsAndExplain(t *testing.T) {
	catalog := newCatalog()
	query := catalog.mustBind(t, "SELECT 1").(*Select)
	for sql, want := range map[string]Statement{
		"SET rpk = off":             &Set{Name: "rpk", Value: "off"},
		`SET SESSION "RPK" TO true`: &Set{Name: "rpk", Value: "true"},
		"SET a.b = 0, -1.5, 'x y'":  &Set{Name: "a.b", Value: "0, -1.5, x y"},
		"SET rpk TO DEFAULT":        &Set{Name: "rpk", Reset: true},
		"RESET rpk":                 &Set{Name: "rpk", Reset: true},
		"RESET ALL":                 &Set{Name: "all", Reset: true},
		"SHOW rpk":                  &Show{Name: "rpk"},
		"EXPLAIN SELECT 1":          &Explain{Query: query},
		"EXPLAIN ANALYSE SELECT 1":  &Explain{Query: query, Analyze: true},
		"EXPLAIN (ANALYZE 0, FORMAT TEXT) SELECT 1":   &Explain{Query: query},
		"CREATE TABLE IF NOT EXISTS city (other int)": &CreateTable{Name: "city"},
	} {
		if got := catalog.mustBind(t, sql); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, want %+v", sql, got, want)
		}
	}
}

func TestKeysOfNewTables(t *testing.T) {
	catalog := newCatalog()
	table := catalog.mustBind(t, `CREATE TABLE box (
		FOREIGN KEY (label, room) REFERENCES shelf (label, room) ON DELETE SET NULL ON UPDATE CASCADE,
		id bigint, room varchar(9), label text NULL,
		inside int CONSTRAINT nest REFERENCES public.box ON DELETE RESTRICT,
		town smallint NOT NULL REFERENCES city REFERENCES city (id),
		PRIMARY KEY (id))`).(*CreateTable).Table
	want := []schema.ForeignKey{
		{Name: "box_label_room_fkey", Columns: []int{1, 2}, Target: "shelf", OnDelete: schema.SetNull, OnUpdate: schema.Cascade},
		{Name: "nest", Columns: []int{3}, Target: "box", OnDelete: schema.Restrict},
		{Name: "box_town_fkey", Columns: []int{4}, Target: "city"},
		{Name: "box_town_fkey1", Columns: []int{4}, Target: "city"},
	}
	if !reflect.DeepEqual(table.ForeignKeys, want) {
		t.Errorf("got foreign keys %+v", table.ForeignKeys)
	}
	for i, column := range table.Columns {
		if column.NotNull != (i == 0 || i == 4) || column.Hidden {
			t.Errorf("got column %+v", column)
		}
	}

	table = catalog.mustBind(t, "CREATE TABLE "+strings.Repeat("t", 60)+" ("+strings.Repeat("c", 60)+" int REFERENCES city)").(*CreateTable).Table
	if got := table.ForeignKeys[0].Name; got != strings.Repeat("t", 29)+"_"+strings.Repeat("c", 28)+"_fkey" {
		t.Errorf("got the name %s", got)
	}
	if !table.HasHiddenKey() || !table.Columns[1].NotNull || !reflect.DeepEqual(table.PrimaryKey, []int{1}) {
		t.Errorf("a table without a primary key became %+v", table)
	}
}

func TestRefusalsNameTheConstruct(t *testing.T) {
	catalog := newCatalog()
	for _, line := range readLines("testdata/unsupported.txt") {
		sql, construct, _ := strings.Cut(line, " => ")
		if _, err := catalog.bindLast(sql); sqlerr.CodeOf(err) != sqlerr.FeatureNotSupported || !strings.Contains(err.Error(), construct) {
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
	catalog := newCatalog()
	b.ReportAllocs()
	for b.Loop() {
		must(catalog.bindLast(sql))
	}
}
