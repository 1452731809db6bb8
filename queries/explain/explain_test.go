package explain_test

import (
	"regexp"
	"strings"
	"testing"

	"rpkdb/jobs"
	"rpkdb/queries/explain"
	"rpkdb/queries/plan"
	"rpkdb/queries/plan/plantest"
)

func TestLinesNameEachStageAndItsRows(t *testing.T) {
	v := plantest.Made(t, `CREATE TABLE shop (id int PRIMARY KEY, city text); CREATE TABLE sale (id int PRIMARY KEY, shop int REFERENCES shop, price int);
		INSERT INTO shop VALUES (1, 'Oslo'), (2, 'Lima'); INSERT INTO sale SELECT i, 1 + i % 2, i FROM generate_series(1, 10) i`).Current()
	q := plantest.Plan(t, v, "SELECT city, sum(price) FROM sale JOIN shop ON shop.id = sale.shop WHERE price > 4 GROUP BY 1 ORDER BY 2 DESC LIMIT 1", plan.Options{})
	_, stats := q.Run(t, jobs.Local{}, jobs.Options{Profile: true})
	got := strings.Join(explain.Lines(v, q.Plan, &stats, nil), "\n")
	got = regexp.MustCompile(`expected \d+, |, [\d.]+ ms`).ReplaceAllString(got, "")
	const want = `jobs: 1
pass:
  scan sale where price >= 5  [rows 6]
  follow sale(shop) to shop  [rows 6]
  reduce by city, in an array: sum(price)  [rows 2]
  finish: order by sum(price) DESC, limit 1  [rows 1]
  output city, sum(price)  [rows 1]`
	if got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}
