package plan_test

import (
	"slices"
	"strings"
	"testing"

	"rpkdb/jobs"
	"rpkdb/queries/plan"
	"rpkdb/queries/plan/plantest"
)

// Members and guests have the same handles, in different orders.
const members = `CREATE TABLE member (handle text PRIMARY KEY, tier int);
	CREATE TABLE guest (handle text PRIMARY KEY);
	CREATE TABLE visit (id int PRIMARY KEY, who text REFERENCES member, day int);
	CREATE TABLE gift (id int PRIMARY KEY, who text REFERENCES member, guest text REFERENCES guest);
	CREATE TABLE review (id int PRIMARY KEY, who text REFERENCES member);
	INSERT INTO member SELECT md5(i::text), i % 4 FROM generate_series(0, 5999) i;
	INSERT INTO guest SELECT md5(i::text) FROM generate_series(500, 6999) i;
	INSERT INTO visit SELECT i, md5(nullif(i * 7 % 5500, 3)::text), i % 31 FROM generate_series(1, 20000) i;
	INSERT INTO gift SELECT i, md5(nullif(i * 11 % 6000, 22)::text), md5((500 + i)::text) FROM generate_series(1, 5000) i;
	INSERT INTO review SELECT i, md5((i % 3)::text) FROM generate_series(1, 100) i`

func TestLinksStandForTextsInParts(t *testing.T) {
	v := plantest.Made(t, members).Current()
	const firsts = "(SELECT who, min(day) AS first FROM visit GROUP BY who LIMIT 9000) f"
	for name, c := range map[string]struct{ sql, stage string }{
		"groups join the rows that they were made of": {
			"SELECT first, count(*), count(DISTINCT f.who) FROM " + firsts + " JOIN visit v ON v.who = f.who GROUP BY 1", "on link of"},
		"groups join their target": {"SELECT f.who, tier FROM " + firsts + " JOIN member m ON m.handle = f.who WHERE first = 3", "take the row of member"},
		"a target joins groups that it may lack": {
			"SELECT handle, first FROM member m LEFT JOIN " + firsts + " ON f.who = m.handle", "on link of"},
		"groups have a left join with their target": {
			"SELECT f.who, tier FROM " + firsts + " LEFT JOIN member m ON m.handle = f.who AND tier > 1", "take the row of member"},
		"a union is grouped": {
			"SELECT who, count(*) FROM (SELECT who FROM visit UNION ALL SELECT who FROM gift UNION ALL SELECT NULL LIMIT 90000) u GROUP BY 1 HAVING who IS NULL OR who < '4'",
			"reduce by link of"},
		"a window reads a window": {
			`SELECT who, sum(gap) OVER (PARTITION BY who ORDER BY id) FROM (SELECT who, id, day - lag(day) OVER (PARTITION BY who ORDER BY id) AS gap FROM visit) g`,
			"sum(g.gap) partition by link of"},
		"the sides of a full join": {
			"SELECT f.who, g.who FROM " + firsts + " FULL JOIN (SELECT DISTINCT who FROM gift) g ON g.who = f.who", "on link of"},
		"a coded text is compared with itself": {
			"SELECT count(*) FROM member m FULL JOIN review r ON r.who = m.handle WHERE r.who = ANY (ARRAY[r.who, r.who])", "link of"},
		"a table joins itself": {"SELECT a.id, b.id FROM visit a JOIN visit b ON a.who = b.who AND a.day < b.day", "on link of"},
		"links to different tables are not compared": {
			"SELECT f.who, id FROM " + firsts + " JOIN gift g ON g.guest = f.who", "f.who"},
		"nor are they mixed in a union": {
			"SELECT who, count(*) FROM (SELECT who FROM visit UNION ALL SELECT guest FROM gift LIMIT 90000) u GROUP BY 1", "reduce by u.who"},
	} {
		t.Run(name, func(t *testing.T) {
			q := plantest.Plan(t, v, c.sql, plan.Options{})
			got, _ := q.Run(t, jobs.Local{}, jobs.Options{Threads: 2})
			want, _ := plantest.Plan(t, v, c.sql, plan.Options{NoRPK: true}).Run(t, jobs.Local{}, jobs.Options{})
			slices.Sort(want)
			if slices.Sort(got); len(want) == 0 || !slices.Equal(got, want) || !strings.Contains(q.Explain(), c.stage) {
				t.Errorf("%d rows, and %d are wanted, by a plan that should have %q:\n%s", len(got), len(want), c.stage, q.Explain())
			}
		})
	}
}

// A key that adds a row's id and takes it away again is the same, but cannot be listed.
func TestKeysWithFewValuesAreGroupedByNumber(t *testing.T) {
	v := plantest.Made(t, shops).Current()
	for _, c := range []struct{ key, from string }{
		{"date_trunc('month', date '2024-01-01' + (s.day ZERO))", "sale s"},
		{"floor((units ZERO) / 4.0::float8)", "sale s"},
		{"CASE WHEN paid < 9 THEN 'low' WHEN paid < 50 THEN NULL WHEN units > 3 THEN 'low' ELSE 'high' END EMPTY", "sale s"},
		{"coalesce(nullif(weekday, 'd2'), 'none') EMPTY", "sale s JOIN day d ON d.id = s.day"},
		{"weekday EMPTY", "sale s LEFT JOIN day d ON d.id = s.day AND d.id < 50"},
		{"coalesce(weekday, 'd1') EMPTY", "sale s LEFT JOIN day d ON d.id = s.day"},
	} {
		for _, grouping := range []string{"1", "ROLLUP (1)"} {
			sql := "SELECT " + c.key + ", count(*), count(DISTINCT paid) FROM " + c.from + " GROUP BY " + grouping
			want := plantest.Sorted(t, v, strings.NewReplacer("ZERO", "+ s.id - s.id", "EMPTY", "|| left(s.id::text, 0)").Replace(sql))
			sql = strings.NewReplacer("ZERO", "", "EMPTY", "").Replace(sql)
			if got, text := plantest.Sorted(t, v, sql), plantest.Plan(t, v, sql, plan.Options{}).Explain(); !slices.Equal(got, want) || !strings.Contains(text, "in an array") {
				t.Errorf("%s gives %q, want %q, by\n%s", sql, got, want, text)
			}
		}
	}
}
