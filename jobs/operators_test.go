package jobs_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs"
	"rpkdb/jobs/memory"
	"rpkdb/queries/plan"
	"rpkdb/queries/plan/plantest"
)

// Child i belongs to parent i%parents, unless i is a multiple of 10: then it has none.
const (
	parents, children = 700, 20_000

	family = `CREATE TABLE parent (id int PRIMARY KEY, name text, size int);
		CREATE TABLE child (id int PRIMARY KEY, parent int REFERENCES parent, weight int, tag text);
		CREATE INDEX ON child (weight);
		INSERT INTO parent SELECT i, 'p' || i, i % 7 FROM generate_series(0, 699) i;
		INSERT INTO child SELECT i, CASE WHEN i % 10 > 0 THEN i % 700 END, i * 37 % 5003, 't' || i % 3001 FROM generate_series(0, 19999) i`
)

type child struct{ id, parent, weight, tag int }

// rowsOf gives the row that each child makes, unless that is empty. An orphan's parent is -1.
func rowsOf(row func(c child) string) (rows []string) {
	for i := range children {
		c := child{i, i % parents, i * 37 % 5003, i % 3001}
		if i%10 == 0 {
			c.parent = -1
		}
		if text := row(c); text != "" {
			rows = append(rows, text)
		}
	}
	return rows
}

func rowIf(keep bool, format string, values ...any) string {
	if !keep {
		return ""
	}
	return fmt.Sprintf(format, values...)
}

// sumsBy adds up a value of the children by a key, leaving out those whose key is empty.
func sumsBy(key func(child) string, value func(child) int) (rows []string) {
	sums := map[string]int{}
	rowsOf(func(c child) string {
		sums[key(c)] += value(c)
		return ""
	})
	delete(sums, "")
	for k, sum := range sums {
		rows = append(rows, fmt.Sprintf("%s,%d", k, sum))
	}
	return rows
}

func weight(c child) int { return c.weight }

func one(child) int { return 1 }

// An operatorCase has the rows that a query must give, worked out in Go.
type operatorCase struct {
	// stage is what EXPLAIN must say, so that the case tests the operator that it means to.
	stage, sql string
	noRPK      bool
	want       []string
	// spills is the operator that is also run on its spilling path.
	spills jobs.Operator
}

func operatorCases() []operatorCase {
	const joined = "SELECT c.id, p.name FROM child c JOIN parent p ON p.id = c.parent WHERE "
	named := func(keep func(child) bool) []string {
		return rowsOf(func(c child) string { return rowIf(c.parent >= 0 && keep(c), "%d,p%d", c.id, c.parent) })
	}
	running := map[int]int{}
	return []operatorCase{
		{stage: "scan child where", sql: "SELECT id FROM child WHERE weight > 900 AND parent < 5",
			want: rowsOf(func(c child) string { return rowIf(c.weight > 900 && 0 <= c.parent && c.parent < 5, "%d", c.id) })},
		{stage: "where parent IS NULL", sql: "SELECT id FROM child WHERE parent IS NULL", want: rowsOf(func(c child) string { return rowIf(c.parent < 0, "%d", c.id) })},
		{stage: "seek child by index", sql: "SELECT id FROM child WHERE weight = 74", want: rowsOf(func(c child) string { return rowIf(c.weight == 74, "%d", c.id) })},
		{stage: "follow c(parent)", sql: joined + "c.id < 300", want: named(func(c child) bool { return c.id < 300 })},
		{stage: "walk from parent p", sql: joined + "p.id = 33", want: named(func(c child) bool { return c.parent == 33 })},
		{stage: "probe c(parent)", sql: joined + "p.name || p.size NOT LIKE '%1' AND c.id < 9000",
			want: named(func(c child) bool { return c.parent%7 != 1 && c.id < 9000 })},
		{stage: "hash join", noRPK: true, spills: jobs.Joins, sql: joined + "p.size > 1", want: named(func(c child) bool { return c.parent%7 > 1 })},
		{stage: "hash join", spills: jobs.Joins, sql: "SELECT c.id, p.name FROM child c JOIN parent p ON 't' || p.id = c.tag",
			want: rowsOf(func(c child) string { return rowIf(c.tag < parents, "%d,p%d", c.id, c.tag) })},
		{stage: "scan child c where id in hash table 1", noRPK: true, spills: jobs.Joins,
			sql:  "SELECT c.id FROM child c JOIN parent p ON p.id = c.id AND p.size = c.id % 9 AND p.id < 400",
			want: rowsOf(func(c child) string { return rowIf(c.id < 400 && c.id%7 == c.id%9, "%d", c.id) })},
		{stage: "look up", sql: "SELECT c.id FROM parent p JOIN child c ON c.weight = p.size WHERE p.id = 3", want: rowsOf(func(c child) string { return rowIf(c.weight == 3, "%d", c.id) })},
		{stage: "lengths only", sql: "SELECT p.name, count(*) FROM parent p JOIN child c ON c.parent = p.id GROUP BY 1",
			want: sumsBy(func(c child) string { return rowIf(c.parent >= 0, "p%d", c.parent) }, one)},
		{stage: "left join part", sql: "SELECT c.id, p.size FROM child c LEFT JOIN parent p ON p.id = c.parent AND p.size > 2",
			want: rowsOf(func(c child) string { return fmt.Sprintf("%d,%s", c.id, rowIf(c.parent%7 > 2, "%d", c.parent%7)) })},
		{stage: "a value for each outer row", sql: "SELECT name, (SELECT sum(weight) FROM child WHERE parent = p.id) FROM parent p WHERE id % 10 > 0",
			want: sumsBy(func(c child) string { return rowIf(c.parent >= 0, "p%d", c.parent) }, weight)},
		{stage: "count n up to", sql: "SELECT id, count(*) FROM child, generate_series(1, weight) n WHERE id < 90 GROUP BY 1",
			want: rowsOf(func(c child) string { return rowIf(c.id < 90 && c.weight > 0, "%d,%d", c.id, c.weight) })},
		{stage: "in an array", spills: jobs.Reduces, sql: "SELECT weight, count(*) FROM child GROUP BY 1", want: sumsBy(func(c child) string { return fmt.Sprint(c.weight) }, one)},
		{stage: "in a hash table", spills: jobs.Reduces, sql: "SELECT tag || id % 2, sum(weight) FROM child GROUP BY 1",
			want: sumsBy(func(c child) string { return fmt.Sprintf("t%d%d", c.tag, c.id%2) }, weight)},
		{stage: "by 3 sets", spills: jobs.Reduces, sql: "SELECT tag || '', id % 2, sum(weight) FROM child GROUP BY ROLLUP (1, 2)", want: slices.Concat(
			sumsBy(func(c child) string { return fmt.Sprintf("t%d,%d", c.tag, c.id%2) }, weight),
			sumsBy(func(c child) string { return fmt.Sprintf("t%d,", c.tag) }, weight), sumsBy(func(child) string { return "," }, weight))},
		{stage: "by 2 sets", spills: jobs.Reduces, sql: "SELECT tag, count(*) FROM child WHERE weight % 2 > id + 5 GROUP BY ROLLUP (1)", want: []string{",0"}},
		{stage: "by 2 sets", sql: `SELECT p.id, s.* FROM parent p, LATERAL
			(SELECT id / 20000, count(*) FROM child WHERE parent = p.id GROUP BY ROLLUP (1)) s WHERE p.id IN (10, 11)`, want: []string{"10,,0", "11,,29", "11,0,29"}},
		{stage: "sum(CASE", spills: jobs.Reduces, sql: `SELECT id / 1000, sum(CASE WHEN id % 1000 = 7 THEN 7 / (id % 1000) END), sum(CASE WHEN id < 500 THEN 1 ELSE 0 END),
			sum(CASE WHEN id < 10 THEN parent ELSE 0 END), max(CASE WHEN id = 3 THEN tag END) FROM child WHERE id < 2000 GROUP BY 1`, want: []string{"0,1,500,45,t3", "1,1,0,0,"}},
		{stage: "count(DISTINCT", spills: jobs.Reduces, sql: "SELECT id / 1000, count(DISTINCT id / 4) FROM child GROUP BY 1",
			want: rowsOf(func(c child) string { return rowIf(c.id%1000 == 0, "%d,250", c.id/1000) })},
		{stage: "order by", spills: jobs.Sorts, sql: "SELECT id, weight FROM child ORDER BY -id LIMIT 9000 OFFSET 2",
			want: rowsOf(func(c child) string {
				return rowIf(c.id >= children-9002 && c.id < children-2, "%d,%d", c.id, c.weight)
			})},
		{stage: "window sum", spills: jobs.Windows, sql: "SELECT id, sum(weight) OVER (PARTITION BY parent ORDER BY id) FROM child", want: rowsOf(func(c child) string {
			running[c.parent] += c.weight
			return fmt.Sprintf("%d,%d", c.id, running[c.parent])
		})},
		{stage: "part1, rows", spills: jobs.Parts, sql: "SELECT id, tag FROM (SELECT id, tag FROM child LIMIT 50000) c WHERE id % 3 = 0",
			want: rowsOf(func(c child) string { return rowIf(c.id%3 == 0, "%d,t%d", c.id, c.tag) })},
	}
}

func TestOperators(t *testing.T) {
	v, scratch := plantest.Made(t, family).Current(), plantest.Scratch(t)
	for _, c := range operatorCases() {
		t.Run(c.stage, func(t *testing.T) {
			q := plantest.Plan(t, v, c.sql, plan.Options{NoRPK: c.noRPK})
			if !strings.Contains(q.Explain(), c.stage) {
				t.Fatalf("the plan has no %q:\n%s", c.stage, q.Explain())
			}
			slices.Sort(c.want)
			check := func(how string, options jobs.Options) jobs.Stats {
				got, stats := q.Run(t, jobs.Local{}, options)
				if slices.Sort(got); len(got) == 0 || !slices.Equal(got, c.want) {
					t.Errorf("%s: %d rows, which are not the %d wanted", how, len(got), len(c.want))
				}
				return stats
			}
			check("on one thread", jobs.Options{})
			check("on three threads", jobs.Options{Threads: 3})
			if c.spills == 0 {
				return
			}
			forecast := jobs.NewForecast(v, q.Program, jobs.ForecastOptions{Threads: 3, Spill: c.spills})
			stats := check("spilling", jobs.Options{Threads: 3, Memory: jobs.Memory{Scratch: scratch, Forecast: forecast}})
			if !slices.ContainsFunc(slices.Collect(maps.Values(stats.Memory)), func(m jobs.StageMemory) bool { return m.Spilled }) {
				t.Error("no stage took its spilling path")
			}
		})
	}
}

func TestAnOperatorThatOutgrowsItsGrantFailsOver(t *testing.T) {
	v := plantest.Made(t, family).Current()
	const sql = "SELECT tag || id, sum(weight) FROM child GROUP BY 1"
	q, pool := plantest.Plan(t, v, sql, plan.Options{}), memory.NewPool(256<<10, func(int64) {})
	options := jobs.Options{Threads: 2, Memory: jobs.Memory{Grant: pool.Take(0)}}
	if _, _, err := q.Try(t.Context(), jobs.Local{}, options); sqlerr.CodeOf(err) != sqlerr.OutOfMemory {
		t.Errorf("with no room on disk, got %v", err)
	}
	options.Memory.Scratch = plantest.Scratch(t)
	got, stats := q.Run(t, jobs.Local{}, options)
	if slices.Sort(got); !slices.Equal(got, plantest.Sorted(t, v, sql)) || stats.FailedOver != jobs.Reduces || stats.SpilledBytes == 0 {
		t.Errorf("%d rows, with %+v", len(got), stats)
	}
}

// An update moves the row that a link leads to, so the test has one.
func TestATextThatIsAForeignKeyIsGroupedByItsLink(t *testing.T) {
	v := plantest.Made(t, `CREATE TABLE owner (name text PRIMARY KEY, age int);
		CREATE TABLE pet (id int PRIMARY KEY, owner text REFERENCES owner, kind text);
		INSERT INTO owner SELECT 'o' || i, i FROM generate_series(0, 19999) i;
		INSERT INTO pet SELECT i, CASE WHEN i % 50 > 0 THEN 'o' || i % 20000 END, CASE WHEN i % 3 > 0 THEN 'k' || i % 3 END FROM generate_series(0, 23999) i;
		UPDATE owner SET age = 0 WHERE age % 1000 = 1;
		INSERT INTO pet VALUES (-1, 'o1', 'k1')`).Current()
	for sql, plain := range map[string]string{
		"SELECT kind, owner, count(*), min(owner) FROM pet GROUP BY 1, 2":                "SELECT kind, owner || '', count(*), min(owner) FROM pet GROUP BY 1, 2",
		"SELECT id % 2, count(DISTINCT owner), count(DISTINCT kind) FROM pet GROUP BY 1": "SELECT id % 2, count(DISTINCT owner || id * 0), count(DISTINCT kind || id * 0) FROM pet GROUP BY 1",
	} {
		q, want := plantest.Plan(t, v, sql, plan.Options{}), plantest.Sorted(t, v, plain)
		if !strings.Contains(q.Explain(), "link of owner") {
			t.Fatalf("the plan has no link:\n%s", q.Explain())
		}
		forecast := jobs.NewForecast(v, q.Program, jobs.ForecastOptions{Threads: 3, Spill: jobs.Reduces})
		for _, m := range []jobs.Memory{{}, {Scratch: plantest.Scratch(t), Forecast: forecast}} {
			got, _ := q.Run(t, jobs.Local{}, jobs.Options{Threads: 3, Memory: m})
			if slices.Sort(got); !slices.Equal(got, want) {
				t.Errorf("%s gives %d rows, which are not the %d wanted", sql, len(got), len(want))
			}
		}
	}
}
