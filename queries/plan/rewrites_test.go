package plan_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"rpkdb/jobs"
	"rpkdb/queries/plan"
	"rpkdb/queries/plan/plantest"
)

// Sales and returns refer to a calendar of which they use only a part, and to shops whose names repeat.
const shops = `CREATE TABLE day (id int PRIMARY KEY, month int, weekday text);
	CREATE TABLE shop (id int PRIMARY KEY, name text, region int);
	CREATE TABLE sale (id int PRIMARY KEY, day int REFERENCES day, shop int REFERENCES shop, paid numeric(7, 2), units int);
	CREATE TABLE refund (id int PRIMARY KEY, day int REFERENCES day, shop int REFERENCES shop, paid numeric(7, 2));
	INSERT INTO day SELECT i, i / 30, 'd' || i % 7 FROM generate_series(0, 2999) i;
	INSERT INTO shop SELECT i, md5((i % 5000)::text), nullif(i % 6, 0) FROM generate_series(0, 5999) i;
	INSERT INTO sale SELECT i, nullif(i % 101, 0), nullif(i * 13 % 6000, 0), nullif(i % 977, 5) / 10.0, i % 9 FROM generate_series(1, 90000) i;
	INSERT INTO refund SELECT i, i % 97, i * 7 % 6000, i % 53 FROM generate_series(1, 9000) i`

// In each query, FENCE stands for nothing, and then for a limit that keeps the rewrite away. The rows must be the same.
func TestRewritesKeepTheRows(t *testing.T) {
	v := plantest.Made(t, shops).Current()
	const both = "(SELECT 's' AS kind, day, shop, paid FROM sale UNION ALL SELECT 'r', day, shop, -paid FROM refund FENCE) u"
	for name, c := range map[string]struct{ sql, stage string }{
		"each arm of a union joins and groups": {
			"SELECT kind, month, count(*), count(paid), sum(paid), avg(paid), avg(paid::float8)::numeric(9, 3), min(weekday) FROM " + both + " JOIN day d ON d.id = u.day GROUP BY ROLLUP (1, 2)",
			"follow refund(day)"},
		"the arms have no rows": {"SELECT count(*), sum(paid), avg(paid) FROM " + both + " JOIN day d ON d.id = u.day WHERE month = 70", "total("},
		"a left join goes into the arms": {
			"SELECT region, sum(paid) FROM " + both + " LEFT JOIN shop s ON s.id = u.shop AND kind = 'r' GROUP BY 1", "sum(sum"},
		"a filter is carried into the arms": {
			"SELECT month, count(DISTINCT shop) FROM " + both + " JOIN day d ON d.id = u.day WHERE weekday = 'd3' GROUP BY 1", "refund(day)"},
		"a constant rules out an arm": {"SELECT shop, paid FROM " + both + " WHERE kind = 'r' AND day = 4", "part1, rows:\n  pass:\n    scan refund"},
		"a constant of an arm meets a function": {
			"SELECT shop FROM (SELECT shop, NULL AS flag FROM refund UNION ALL SELECT shop, false FROM sale FENCE) u WHERE flag IS NOT FALSE", "scan refund  [expected 9000]\n    finish\n    output refund.shop\nresult"},
		"rows are grouped by their link first": {
			"SELECT name, region, count(*), avg(paid), max(units) FROM (SELECT name, region, paid, units FROM sale JOIN shop s ON s.id = shop FENCE) j GROUP BY 1, 2 HAVING count(*) > 14",
			"reduce by row of s"},
		"rows are grouped by what a CASE tests": {
			`SELECT units, sum(CASE WHEN weekday = 'd1' THEN paid END), sum(CASE WHEN weekday = 'd2' THEN paid END), sum(CASE WHEN weekday = 'd3' THEN paid END),
				sum(CASE WHEN weekday > 'd3' THEN paid END), sum(CASE WHEN weekday = 'd9' THEN paid END), count(*) FILTER (WHERE weekday = 'd1'), count(CASE WHEN units > 3 THEN 1 END) FILTER (WHERE weekday = 'd9'),
				avg(paid) FILTER (WHERE weekday < 'd5'), sum(CASE WHEN weekday = 'd0' THEN paid END), sum(CASE WHEN weekday = 'd6' THEN paid END)
			FROM (SELECT units, weekday, paid FROM sale JOIN day d ON d.id = day FENCE) j GROUP BY 1`, "reduce by units, weekday"},
		"a constant crosses a left join": {
			"SELECT a.shop, b.n FROM (SELECT DISTINCT day, shop FROM sale) a LEFT JOIN (SELECT day, shop, count(*) n FROM refund GROUP BY 1, 2 FENCE) b USING (day, shop) WHERE a.day = 9",
			"scan refund where"},
		"a WITH query computes what some use wants": {
			"WITH w AS (SELECT day, units, sum(paid) s FROM sale GROUP BY 1, 2 FENCE) SELECT a.units, a.s - b.s FROM w a JOIN w b USING (units) WHERE a.day = 3 AND b.day = 8",
			"scan sale where"},
	} {
		t.Run(name, func(t *testing.T) {
			fenced := strings.ReplaceAll(c.sql, "FENCE", "LIMIT 1000000")
			want := plantest.Sorted(t, v, fenced)
			if plain := plantest.Plan(t, v, fenced, plan.Options{}).Explain(); len(want) == 0 || strings.Contains(plain, c.stage) {
				t.Fatalf("the fence leaves %d rows, by\n%s", len(want), plain)
			}
			for _, noRPK := range []bool{false, true} {
				q := plantest.Plan(t, v, strings.ReplaceAll(c.sql, "FENCE", ""), plan.Options{NoRPK: noRPK})
				got, _ := q.Run(t, jobs.Local{}, jobs.Options{Threads: 2})
				if slices.Sort(got); !slices.Equal(got, want) || !noRPK && !strings.Contains(q.Explain(), c.stage) {
					t.Errorf("%d rows, and %d are wanted, by a plan that should have %q:\n%s", len(got), len(want), c.stage, q.Explain())
				}
			}
		})
	}
	t.Run("a block within a merged WITH query is computed once", func(t *testing.T) {
		const sql = `WITH busy AS (SELECT s.id, region FROM shop s, (SELECT shop FROM sale GROUP BY 1 HAVING sum(units) > 70 LIMIT 9000) g WHERE g.shop = s.id)
			SELECT count(*) FROM busy WHERE region = 1 UNION ALL SELECT count(*) FROM busy`
		if text := plantest.Plan(t, v, sql, plan.Options{}).Explain(); strings.Count(text, "scan sale") != 1 {
			t.Error(text)
		}
	})
	t.Run("a WITH query keeps the rows that a second opening of its block wants", func(t *testing.T) {
		const sql = `WITH w AS (SELECT region, count(*) n FROM shop GROUP BY 1)
			SELECT 9 IN (SELECT a.region FROM w a JOIN w b ON b.region IS NOT DISTINCT FROM a.region AND a.n = b.n WHERE b.region IS NULL), 1`
		if got := plantest.Sorted(t, v, sql); !slices.Equal(got, []string{",1"}) {
			t.Errorf("got %q, want NULL", got)
		}
	})
	t.Run("a block is not nested if a large table would then have to be hashed", func(t *testing.T) {
		const sql = "SELECT count(*) FROM shop s, (SELECT DISTINCT shop, day FROM refund) r%s WHERE r.shop = s.id AND s.id < 9%s"
		alone := plantest.Plan(t, v, fmt.Sprintf(sql, "", ""), plan.Options{}).Explain()
		onward := plantest.Plan(t, v, fmt.Sprintf(sql, ", sale", " AND sale.day = r.day"), plan.Options{}).Explain()
		if !strings.Contains(alone, "merged") || strings.Contains(onward, "merged") || strings.Contains(onward, "build hash table on sale.day") {
			t.Errorf("alone:\n%s\njoined with the sales:\n%s", alone, onward)
		}
	})
	t.Run("a band between two subqueries is expected to be narrow", func(t *testing.T) {
		q := plantest.Plan(t, v, "SELECT id FROM day WHERE id BETWEEN (SELECT min(day) FROM refund) AND (SELECT max(day) FROM refund)", plan.Options{})
		if rows, _ := q.Run(t, jobs.Local{}, jobs.Options{}); len(rows) != 97 || q.Rows < 97/2 || q.Rows > 97*2 {
			t.Errorf("%d rows are expected, and %d come", q.Rows, len(rows))
		}
	})
	t.Run("a month's sales are expected as they are", func(t *testing.T) {
		q := plantest.Plan(t, v, "SELECT paid FROM sale JOIN day d ON d.id = day WHERE month = 1 AND d.id < 600", plan.Options{})
		if rows, _ := q.Run(t, jobs.Local{}, jobs.Options{}); q.Rows < int64(len(rows))*3/4 || q.Rows > int64(len(rows))*4/3 {
			t.Errorf("%d rows are expected, and %d come", q.Rows, len(rows))
		}
	})
}

func TestLeftJoinsThatNothingReadsAreLeftOut(t *testing.T) {
	v := plantest.Made(t, shops).Current()
	const from = " FROM refund r LEFT JOIN sale s ON s.id = r.id AND units > 2 LEFT JOIN day d ON d.id = s.day LEFT JOIN shop ON shop.id = r.shop"
	for sql, joins := range map[string]int{
		"SELECT r.paid" + from:                                                      0,
		"SELECT count(weekday)" + from:                                              2,
		"SELECT r.id" + from + " WHERE region IS NULL":                              1,
		"SELECT r.id" + from + " ORDER BY units, 1 LIMIT 9":                         1,
		"SELECT r.id" + from + " LEFT JOIN day e ON e.month = r.day WHERE r.id < 9": 1,
		"SELECT (SELECT max(id) FROM day WHERE id < units)" + from:                  1,
	} {
		want := plantest.Sorted(t, v, strings.ReplaceAll(sql, ".id = ", ".id + 0 = "))
		if text := plantest.Plan(t, v, sql, plan.Options{}).Explain(); strings.Count(text, "left join") != joins || !slices.Equal(plantest.Sorted(t, v, sql), want) {
			t.Errorf("%s has other rows, or not %d joins:\n%s", sql, joins, text)
		}
	}
}

func TestAFullJoinKeepsOnlyTheSidesThatItsFiltersLeave(t *testing.T) {
	v := plantest.Made(t, `CREATE TABLE a (n int); CREATE TABLE b (n int); INSERT INTO a VALUES (1), (2); INSERT INTO b VALUES (2), (3)`).Current()
	for where, c := range map[string]struct {
		sums      []string
		leftJoins int
	}{"a.n > 0": {[]string{"1", "4"}, 1}, "b.n > 0": {[]string{"3", "4"}, 1}, "a.n > 0 AND b.n > 0": {[]string{"4"}, 0}} {
		q := plantest.Plan(t, v, "SELECT coalesce(a.n, 0) + coalesce(b.n, 0) FROM a FULL JOIN b ON a.n = b.n WHERE "+where+" ORDER BY 1", plan.Options{})
		if got, _ := q.Run(t, jobs.Local{}, jobs.Options{}); !slices.Equal(got, c.sums) || len(q.Program.Parts) != 1+c.leftJoins {
			t.Errorf("where %s: got %q by\n%s", where, got, q.Explain())
		}
	}
}
