package plan_test

import (
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs"
	"rpkdb/jobs/memory"
	"rpkdb/queries/plan"
	"rpkdb/queries/plan/plantest"
)

// mostRows returns the most rows that reached any stage of a profiled run.
func mostRows(stats jobs.Stats) (most int64) {
	for _, stage := range stats.Profile {
		most = max(most, stage.RowsIn)
	}
	return most
}

func TestNoJoinIsQuadratic(t *testing.T) {
	v, scratch := plantest.Made(t, plantest.JoinTables).Current(), plantest.Scratch(t)
	for _, c := range plantest.JoinCases() {
		t.Run(c.Name, func(t *testing.T) {
			for _, options := range []plan.Options{{}, {NoRPK: true, AlwaysRewrite: true}} {
				q := plantest.Plan(t, v, c.SQL, options)
				if !options.NoRPK && !strings.Contains(q.Explain(), c.Stage) {
					t.Errorf("the plan has no %q:\n%s", c.Stage, q.Explain())
				}
				check := func(how string, options jobs.Options) jobs.Stats {
					got, stats := q.Run(t, jobs.Local{}, options)
					if slices.Sort(got); len(got) == 0 || !slices.Equal(got, c.Want) {
						t.Errorf("%s: %d rows, which are not the %d wanted, by\n%s", how, len(got), len(c.Want), q.Explain())
					}
					return stats
				}
				if most := mostRows(check("in memory", jobs.Options{Threads: 2, Profile: true})); !options.NoRPK && most > c.MostRows {
					t.Errorf("%d rows reach a stage, not at most %d, of\n%s", most, c.MostRows, q.Explain())
				}
				forecast := jobs.NewForecast(v, q.Program, jobs.ForecastOptions{Threads: 2, Spill: jobs.Joins})
				check("spilling", jobs.Options{Threads: 2, Memory: jobs.Memory{Scratch: scratch, Forecast: forecast}})
			}
		})
	}
	t.Run("a sorted table outgrows its grant", func(t *testing.T) {
		c := plantest.JoinCases()[0]
		grant := memory.NewPool(256<<10, func(int64) {}).Take(0)
		got, stats := plantest.Plan(t, v, c.SQL, plan.Options{}).Run(t, jobs.Local{}, jobs.Options{Memory: jobs.Memory{Grant: grant, Scratch: scratch}})
		if slices.Sort(got); !slices.Equal(got, c.Want) || stats.FailedOver != jobs.Joins {
			t.Errorf("%d rows of %d, and operators %b failed over", len(got), len(c.Want), stats.FailedOver)
		}
	})
	t.Run("a bound fails for a pair that reaches it", func(t *testing.T) {
		q := plantest.Plan(t, v, "SELECT count(*) FROM a JOIN b ON b.v BETWEEN a.v AND a.v + 2 / (a.id - 7)", plan.Options{})
		if _, _, err := q.Try(t.Context(), jobs.Local{}, jobs.Options{}); sqlerr.CodeOf(err) != sqlerr.DivisionByZero {
			t.Errorf("got %v", err)
		}
	})
	t.Run("a volatile condition is drawn for each pair", func(t *testing.T) {
		q := plantest.Plan(t, v, "SELECT count(*) FROM a JOIN b ON a.id = b.id OR a.v = b.v AND random() < 0.5 WHERE b.v < a.v + random()", plan.Options{})
		if text := q.Explain(); strings.Contains(text, "range") || strings.Contains(text, "branch") {
			t.Error(text)
		}
	})
}

func TestABackwardSeekSeesChanges(t *testing.T) {
	node := plantest.Made(t, `CREATE TABLE t (id int PRIMARY KEY, v int); CREATE INDEX ON t (v);
		INSERT INTO t SELECT 2 * i, nullif(i * 7 % 20011, 5) FROM generate_series(0, 19999) i`)
	const changes = `BEGIN; DELETE FROM t WHERE id % 6 = 0 OR id BETWEEN 16380 AND 16390; INSERT INTO t SELECT 6 * i + 1, 20100 - i FROM generate_series(2700, 2760) i;
		INSERT INTO t VALUES (-1, NULL), (50001, -4); UPDATE t SET v = v + 19000 WHERE id % 1000 = 2;`
	for _, c := range []struct{ where, order string }{
		{"true", "id DESC"}, {"id < 16399", "id DESC"}, {"id <= 16399", "id DESC"}, {"id BETWEEN -5 AND 9", "id DESC"}, {"id IN (2, 7, 16201, 16400)", "id DESC"},
		{"true", "v DESC, id DESC"}, {"v < 17390", "v DESC, id DESC"}, {"v > 17", "v DESC, id DESC"}, {"v IS NOT NULL", "v DESC, id DESC"},
	} {
		ask := func(sql string) []string {
			a, err := plantest.Ask(t.Context(), node, changes+sql)
			if err != nil {
				t.Fatal(err)
			}
			return a.Texts
		}
		sql := "SELECT id, v FROM t WHERE " + c.where + " ORDER BY " + c.order + " LIMIT 12"
		if text := strings.Join(ask("EXPLAIN "+sql), "\n"); !strings.Contains(text, "backward") {
			t.Errorf("%s:\n%s", sql, text)
		}
		if got, want := ask(sql), ask(strings.ReplaceAll(sql, " DESC", " + 0 DESC")); len(got) == 0 || !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", sql, got, want)
		}
	}
}

func TestALongListIsWalkedOnce(t *testing.T) {
	// A fifth of the rows are in one list, and each other list has one row.
	const rows = 40_000
	v := plantest.Made(t, `CREATE TABLE parent (id int PRIMARY KEY); CREATE TABLE child (id int PRIMARY KEY, parent int REFERENCES parent);
		INSERT INTO parent SELECT i FROM generate_series(0, 39999) i;
		INSERT INTO child SELECT i, CASE WHEN i % 5 = 0 THEN 0 ELSE i END FROM generate_series(0, 39999) i`).Current()
	q := plantest.Plan(t, v, "SELECT count(*) FROM child c WHERE id > (SELECT avg(id) FROM child WHERE parent = c.parent AND id <> c.parent - 1)", plan.Options{})
	got, stats := q.Run(t, jobs.Local{}, jobs.Options{Profile: true})
	if most := mostRows(stats); !slices.Equal(got, []string{"4000"}) || most > 2*rows {
		t.Errorf("got %v, and %d rows reach a stage of\n%s", got, most, q.Explain())
	}
}
