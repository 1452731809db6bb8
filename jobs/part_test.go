package jobs_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"rpkdb/jobs"
	"rpkdb/jobs/memory"
	"rpkdb/queries/plan"
	"rpkdb/queries/plan/plantest"
)

const labelled = family + `; CREATE TABLE label (name text PRIMARY KEY);
	CREATE TABLE use (id int PRIMARY KEY, label text REFERENCES label, kind text);
	INSERT INTO label SELECT 'l' || i FROM generate_series(0, 8999) i;
	INSERT INTO use SELECT i, CASE WHEN i % 11 > 0 THEN 'l' || i * 7 % 9000 END, CASE WHEN i % 5 > 0 THEN 'k' || i % 3 END FROM generate_series(0, 19999) i`

// Each query is compared with its twin, in which the planner cannot see the cut.
func TestACutByRankChangesNoRow(t *testing.T) {
	v, scratch := plantest.Made(t, labelled).Current(), plantest.Scratch(t)
	ranked := func(columns, call, from, condition string) [2]string {
		sql := fmt.Sprintf("SELECT * FROM (SELECT %s, %s AS r FROM %s) x WHERE ", columns, call, from)
		return [2]string{sql + strings.ReplaceAll(condition, "?", "r"), sql + strings.ReplaceAll(condition, "?", "abs(r)")}
	}
	for _, c := range [][2]string{
		ranked("id, tag", "row_number() OVER (PARTITION BY parent ORDER BY weight DESC, id)", "child", "? = 1"),
		ranked("id", "rank() OVER (PARTITION BY tag ORDER BY parent NULLS FIRST)", "child", "? <= 2"),
		ranked("id", "dense_rank() OVER (ORDER BY weight / 7.0 DESC)", "child", "? IN (2, 5) OR ? = 9"),
		ranked("c.id, p.size", "rank() OVER (PARTITION BY p.size ORDER BY p.name, c.weight)", "child c LEFT JOIN parent p ON p.id = c.parent", "? < 4"),
		ranked("c.id, p.name", "rank() OVER (PARTITION BY p.size ORDER BY c.weight)", "child c JOIN parent p ON 't' || p.id = c.tag", "? < 4"),
		ranked("tag", "rank() OVER (PARTITION BY parent % 5 ORDER BY sum(weight) DESC)", "child GROUP BY tag, parent % 5", "? BETWEEN 2 AND 3"),
		ranked("*", "rank() OVER (PARTITION BY k ORDER BY n DESC)", "(SELECT kind k, id % 900 g, sum(id) n FROM use GROUP BY ROLLUP (kind, id % 900)) s", "? <= 3"),
		ranked("*", "row_number() OVER (PARTITION BY k ORDER BY id)", "(SELECT kind k, -id id FROM use UNION ALL SELECT tag, id FROM child UNION ALL SELECT NULL, 7) s", "? = 2"),
		{"SELECT DISTINCT ON (label) label, id FROM use ORDER BY label, id DESC", "SELECT label, max(id) FROM use GROUP BY 1"},
		{"SELECT DISTINCT ON (kind) kind, id FROM use ORDER BY kind, id", "SELECT kind, min(id) FROM use GROUP BY 1"},
		{"SELECT p.id, x.id FROM parent p, LATERAL (SELECT id FROM child WHERE parent = p.id ORDER BY weight, id LIMIT 2 OFFSET 1) x",
			"SELECT parent, id FROM (SELECT *, row_number() OVER (PARTITION BY parent ORDER BY weight, id) r FROM child) x WHERE abs(r) IN (2, 3) AND parent >= 0"},
	} {
		q, want := plantest.Plan(t, v, c[0], plan.Options{}), plantest.Sorted(t, v, c[1])
		if isCut := func(q *plantest.Query) bool { return strings.Contains(q.Explain(), "drop rows") }; !isCut(q) || isCut(plantest.Plan(t, v, c[1], plan.Options{})) {
			t.Errorf("%s is not cut, or its twin is:\n%s", c[0], q.Explain())
		}
		spilling := jobs.NewForecast(v, q.Program, jobs.ForecastOptions{Threads: 3, Spill: jobs.Joins | jobs.Reduces | jobs.Parts | jobs.Windows})
		tight := memory.NewPool(128<<10, func(int64) {}).Take(0)
		for i, m := range []jobs.Memory{{}, {Scratch: scratch, Forecast: spilling}, {Scratch: scratch, Grant: tight}} {
			got, _ := q.Run(t, jobs.Local{}, jobs.Options{Threads: 3, Memory: m})
			if slices.Sort(got); len(got) == 0 || !slices.Equal(got, want) {
				t.Errorf("%s, with memory %d: %d rows, which are not the %d wanted", c[0], i, len(got), len(want))
			}
		}
	}
}

func TestNoCutWhereLaterRowsMatter(t *testing.T) {
	v := plantest.Made(t, family).Current()
	for _, block := range []string{
		"rank() OVER (ORDER BY id) r, count(*) OVER () FROM child",
		"rank() OVER (ORDER BY id) r, rank() OVER (ORDER BY weight) s FROM child",
		"rank() OVER (ORDER BY id) r FROM child ORDER BY weight LIMIT 5",
		"rank() OVER (ORDER BY id) r, random() FROM child",
	} {
		if text := plantest.Plan(t, v, "SELECT * FROM (SELECT "+block+") x WHERE r < 3", plan.Options{}).Explain(); strings.Contains(text, "drop rows") {
			t.Errorf("%s is cut:\n%s", block, text)
		}
	}
}

func TestAPartKeepsTheOrderOfItsDriver(t *testing.T) {
	v, scratch := plantest.Made(t, family).Current(), plantest.Scratch(t)
	// The last query's part borrows a column of this one.
	const series = "(SELECT i FROM generate_series(1, 39999) i UNION ALL SELECT 40000) s"
	for sql, step := range map[string]int{
		"SELECT i, t FROM (SELECT i, 't' || i t FROM " + series + " UNION ALL SELECT 0, '' WHERE false) x":                  1,
		"SELECT i, t FROM (SELECT i, 't' || i t FROM " + series + " WHERE i % 50 = 0 UNION ALL SELECT 0, '' WHERE false) x": 50,
		"WITH x AS (SELECT i, 't' || i t FROM " + series + ") SELECT i, t FROM x WHERE i <= (SELECT count(t) FROM x)":       1,
	} {
		var want []string
		for i := step; i <= 40000; i += step {
			want = append(want, fmt.Sprintf("%d,t%d", i, i))
		}
		for _, pool := range []int64{1 << 30, 1 << 20, 256 << 10} {
			m := jobs.Memory{Scratch: scratch, Grant: memory.NewPool(pool, func(int64) {}).Take(0)}
			if got, _ := plantest.Plan(t, v, sql, plan.Options{}).Run(t, jobs.Local{}, jobs.Options{Threads: 3, Memory: m}); !slices.Equal(got, want) {
				t.Errorf("%s, in %d bytes: %d rows, which are not the %d wanted in their order", sql, pool, len(got), len(want))
			}
		}
	}
}
