package hadoop_test

import (
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs/hadoop/hadooptest"
	"rpkdb/queries/plan/plantest"
	"rpkdb/server"
	"rpkdb/tpch"
)

const exportScale = 0.01

func failWith(t *testing.T, err error, code sqlerr.Code, part string) {
	t.Helper()
	if sqlerr.CodeOf(err) != code || !strings.Contains(err.Error(), part) {
		t.Errorf("got %s %v, want %s with %q", sqlerr.CodeOf(err), err, code, part)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// An exported is a database beside its export.
type exported struct {
	*hadooptest.Scheduler
	database, export *server.Node
}

func exportOf(t *testing.T, database *server.Node) exported {
	return besideItsExport(t, database, hadooptest.New(t, database.Backup))
}

func besideItsExport(t *testing.T, database *server.Node, scheduler *hadooptest.Scheduler) exported {
	node, err := server.OpenExport(t.TempDir(), scheduler.Export, scheduler, server.Options{})
	must(t, err)
	t.Cleanup(func() { must(t, node.Close()) })
	return exported{scheduler, database, node}
}

// agree checks that a script gives the database's rows on the export, and in their order if it ends with an ORDER BY.
func (e exported) agree(t *testing.T, script string) *plantest.Answer {
	t.Helper()
	want, err := plantest.Ask(t.Context(), e.database, script)
	must(t, err)
	got, err := plantest.Ask(t.Context(), e.export, script)
	if at := strings.LastIndex(strings.ToUpper(script), "ORDER BY"); at < 0 || strings.Contains(script[at:], ")") {
		slices.Sort(want.Texts)
		slices.Sort(got.Texts)
	}
	if err != nil || !slices.Equal(got.Texts, want.Texts) {
		t.Errorf("%d rows and %v, which are not the %d wanted, for\n%s", len(got.Texts), err, len(want.Texts), script)
	}
	return got
}

var joinSettings = []string{"", "SET rpk = off;", "SET rpk = off; SET exchange = broadcast;", "SET rpk = off; SET exchange = repartition;"}

func tpchQuery(t *testing.T, number int) string {
	sql, err := tpch.Query(number, exportScale, nil)
	must(t, err)
	return sql
}

func TestRoundsOnAnExport(t *testing.T) {
	t.Parallel()
	e := exportOf(t, plantest.TPCH(t, exportScale, 6000))
	t.Run("the 22 queries, by every way to join", func(t *testing.T) {
		e.MapRows, e.ReduceRows = 25_000, 30_000
		defer func() { e.MapRows, e.ReduceRows = 1, 5000 }()
		for number := 1; number <= tpch.QueryCount; number++ {
			var sent []int64
			for _, set := range joinSettings {
				got := e.agree(t, set+tpchQuery(t, number))
				if sent = append(sent, got.BytesSent); set == "" && got.Jobs != 1 && slices.Contains(tpch.Headline(), number) {
					t.Errorf("Q%d is %d jobs", number, got.Jobs)
				}
			}
			if slices.Contains(tpch.Headline(), number) && (sent[0] == 0 || sent[0] >= min(sent[2], sent[3])) {
				t.Errorf("Q%d sends %v bytes by %q", number, sent, joinSettings)
			}
		}
	})
	t.Run("every kind of stage", func(t *testing.T) {
		for _, sql := range []string{
			"SELECT l_orderkey, l_comment FROM lineitem WHERE l_quantity < 3",
			"SELECT l_orderkey, l_linenumber FROM lineitem ORDER BY l_extendedprice DESC, 1, 2 LIMIT 7 OFFSET 5",
			"SELECT count(*) FROM (SELECT * FROM lineitem LIMIT 7000) few",
			"SELECT count(*), max(o_comment) FROM orders WHERE o_totalprice < 0",
			"SELECT count(*) FROM (SELECT o_clerk FROM orders LIMIT 0) nothing",
			"SELECT k, count(*) FROM (SELECT o_custkey k FROM orders UNION ALL SELECT l_partkey FROM lineitem) u GROUP BY 1",
			"SELECT o_comment FROM orders WHERE o_orderkey = 7",
			"SELECT l_partkey, count(DISTINCT l_tax), min(l_comment), string_agg(l_shipmode, '' ORDER BY l_shipmode) FROM lineitem GROUP BY 1",
			"SELECT l_shipdate, l_shipmode, avg(l_tax) FROM lineitem GROUP BY ROLLUP (1, 2)",
			`SELECT l_partkey, l_linestatus, count(DISTINCT l_comment), stddev(l_extendedprice * 1000000), percentile_disc(0.5) WITHIN GROUP (ORDER BY l_tax),
				percentile_disc(0.9) WITHIN GROUP (ORDER BY l_tax DESC) FROM lineitem GROUP BY GROUPING SETS (1, 2, ())`,
			"SELECT o_clerk, count(*) FROM orders WHERE o_totalprice < 0 GROUP BY CUBE (1)",
			"SELECT o_orderkey, rank() OVER (ORDER BY o_totalprice) FROM orders ORDER BY 2 DESC, 1 LIMIT 9",
			"SELECT o_custkey FROM orders UNION SELECT n_nationkey FROM nation UNION SELECT -1",
			"SELECT c_custkey, n FROM customer FULL JOIN (SELECT o_custkey + 900 AS k, count(*) n FROM orders GROUP BY 1) o ON k = c_custkey",
			"WITH d AS (SELECT l_shipdate, sum(l_tax) s FROM lineitem GROUP BY 1) SELECT l_shipdate FROM d WHERE s = (SELECT max(s) FROM d)",
			"SELECT count(*) FROM lineitem a JOIN (SELECT l_shipdate, max(l_tax) t FROM lineitem GROUP BY 1) b USING (l_shipdate) WHERE l_tax = t",
			"SELECT i, (SELECT count(*) FROM orders WHERE o_custkey = i) FROM generate_series(1, 9) i",
			"SELECT CASE WHEN o_totalprice < 0 THEN (SELECT 1 / min(l_linenumber - 1) FROM lineitem) END FROM orders",
		} {
			e.agree(t, sql)
		}
	})
	t.Run("partial groups go to several reducers", func(t *testing.T) {
		e.agree(t, "SELECT l_comment, sum(l_tax) FROM lineitem GROUP BY 1")
		if len(e.Seen) != 1 || len(e.Seen[0].Maps) < 10 || e.Seen[0].Reducers < 2 {
			t.Errorf("rounds: %+v", e.Seen)
		}
	})
	t.Run("tasks read only what they need", func(t *testing.T) {
		lineitem := e.Export.Version.Table("lineitem")
		column := lineitem.Columns[lineitem.Schema.Column("l_extendedprice")].StoredBytes()
		if e.agree(t, "SELECT sum(l_extendedprice) FROM lineitem"); e.ExportBytes < column || e.ExportBytes > column+1000 {
			t.Errorf("read %d bytes for a column of %d", e.ExportBytes, column)
		}
		if e.agree(t, "SELECT sum(l_extendedprice) FROM orders JOIN lineitem ON l_orderkey = o_orderkey WHERE o_orderkey < 99"); e.ExportBytes > column/2 {
			t.Errorf("read %d bytes for a few orders", e.ExportBytes)
		}
	})
	t.Run("a query of no table needs no job", func(t *testing.T) {
		if got := e.agree(t, "SELECT table_name FROM information_schema.tables WHERE table_schema = 'public' UNION SELECT 'x'"); got.Jobs != 0 {
			t.Errorf("%d jobs", got.Jobs)
		}
	})
	t.Run("EXPLAIN ANALYZE adds up the tasks", func(t *testing.T) {
		got, err := plantest.Ask(t.Context(), e.export, "EXPLAIN ANALYZE SELECT sum(o_totalprice) FROM orders")
		if text := strings.Join(got.Texts, "\n"); err != nil || got.RowsRead["orders"] != 15000 || !strings.Contains(text, "rows 15000") {
			t.Errorf("%v, having read %v:\n%s", err, got.RowsRead, text)
		}
	})
	t.Run("errors", func(t *testing.T) {
		for sql, code := range map[string]sqlerr.Code{
			"SELECT sum(1 / (l_linenumber - 1)) FROM lineitem":                            sqlerr.DivisionByZero,
			"SELECT (SELECT 1 / min(l_linenumber - 1) FROM lineitem) + 1 FROM orders":     sqlerr.DivisionByZero,
			"SELECT count(*) FROM nation WHERE n_name = (SELECT o_clerk FROM orders)":     sqlerr.CardinalityViolation,
			"BEGIN; DELETE FROM lineitem":                                                 sqlerr.ReadOnlyTransaction,
			"CREATE TABLE t (a int)":                                                      sqlerr.ReadOnlyTransaction,
			"SELECT count(*) FROM nation WHERE pg_get_constraintdef(n_nationkey) IS NULL": sqlerr.FeatureNotSupported,
		} {
			_, err := plantest.Ask(t.Context(), e.export, sql)
			failWith(t, err, code, "")
		}
	})
	t.Run("an export has the writes that are not yet vacuumed", func(t *testing.T) {
		_, err := plantest.Ask(t.Context(), e.database, `
			DELETE FROM lineitem WHERE l_orderkey % 97 = 0;
			UPDATE orders SET o_custkey = 1, o_orderpriority = 'new' WHERE o_orderkey % 101 = 0;
			INSERT INTO lineitem SELECT l_orderkey, l_partkey, l_suppkey, 9, l_quantity, 1e5, l_discount, l_tax, l_returnflag, l_linestatus,
				l_shipdate, l_commitdate, l_receiptdate, l_shipinstruct, l_shipmode, l_comment FROM lineitem WHERE l_linenumber = 7 AND l_tax = 0`)
		must(t, err)
		changed := exportOf(t, e.database)
		if !changed.Export.Version.Table("lineitem").Changed() {
			t.Fatal("the changes have been vacuumed")
		}
		for _, number := range append(tpch.Headline(), 1, 4, 13) {
			changed.agree(t, tpchQuery(t, number))
		}
	})
}

func TestJoinsOnAnExport(t *testing.T) {
	t.Parallel()
	e := exportOf(t, plantest.Made(t, plantest.JoinTables))
	for _, c := range plantest.JoinCases() {
		if slices.Contains([]string{"open intervals", "OR in a left join", "totals below", "IN ten rows", "= max", "few outer rows"}, c.Name) {
			e.agree(t, c.SQL)
		}
	}
}
