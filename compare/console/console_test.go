//go:build release

package console

import (
	"encoding/csv"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
)

func (b tab) expect(selector string, want ...string) {
	b.Helper()
	if got := b.texts(selector); !slices.Equal(got, want) {
		b.Errorf("%s holds\n%q, not\n%q", selector, got, want)
	}
}

// valuesOf asks the command, whose answers the page must agree with.
func valuesOf(t *testing.T, n node, sql string) []string {
	rows, err := csv.NewReader(strings.NewReader(rpkdb(t, "sql", "--addr", n.address, "--format", "csv", "-c", sql))).ReadAll()
	must(t, err)
	return slices.Concat(rows[1:]...)
}

func loadTPCH(t *testing.T, n node) {
	files := t.TempDir()
	rpkdb(t, "tpch", "gen", "--sf", "0.1", files)
	rpkdb(t, "tpch", "load", "--addr", n.address, files)
}

const bestOrders = `SELECT o_orderkey, c_custkey, o_orderdate, sum(l_extendedprice) AS revenue
FROM customer JOIN orders ON o_custkey = c_custkey JOIN lineitem ON l_orderkey = o_orderkey
WHERE c_mktsegment = 'BUILDING' AND o_orderdate < '1995-03-15' AND l_shipdate > '1995-03-15'
GROUP BY 1, 2, 3 ORDER BY revenue DESC LIMIT 3`

func TestQueryPlanAndKeys(t *testing.T) {
	n := serve(t, t.TempDir())
	loadTPCH(t, n)
	b := newTab(t, n.url)
	b.do(chromedp.Navigate(n.url))
	b.run(bestOrders)
	b.await("#output .heading", "3 rows")
	best := valuesOf(t, n, bestOrders)
	b.expect("#output td", best...)

	b.click(".show-plan")
	b.await(".plan .rpk", "lineitem(l_orderkey)")
	b.await(".plan .reads", "rows "+grouped(valuesOf(t, n, "SELECT count(*) FROM customer WHERE c_mktsegment = 'BUILDING'")[0]))
	if steps, times := b.texts(".step"), b.texts(".step .ms"); len(steps) < 5 || len(times) != len(steps) {
		t.Errorf("the steps %q have the times %q", steps, times)
	}
	b.photograph("plan")

	// From the result to a customer, on to one of its orders, and back.
	b.click("#output td:nth-child(2) .key")
	b.await("#inspector .list", "orders(o_custkey)"+valuesOf(t, n, "SELECT count(*) FROM orders WHERE o_custkey = "+best[1])[0]+" rows")
	b.expect("#inspector dd", valuesOf(t, n, "SELECT * FROM customer WHERE c_custkey = "+best[1])...)
	b.photograph("console")
	order := b.texts("#inspector td")[0]
	b.click("#inspector td:nth-child(3)")
	b.await("#inspector .list", "lineitem(l_orderkey)")
	b.expect("#inspector td", valuesOf(t, n, "SELECT * FROM lineitem WHERE l_orderkey = "+order)...)
	b.click("#inspector .back")
	b.await("#inspector h2", "customer "+best[1])
	b.click("#inspector .close")

	b.run("SELECT '😀',\n  nope FROM region")
	b.await(".problem", "ERROR 42703")
	b.await(".problem", "LINE 2:   nope FROM region\n          ^")
	b.photograph("error")

	b.click("a[href='#schema']")
	b.await(".edge", "customer to orders (o_custkey)\n150,000 entries")
	b.await(".edge .name", "× 10")
	if tables, edges := len(b.texts("g.table")), len(b.texts(".edge")); tables != 8 || edges != 10 {
		t.Errorf("the graph has %d tables and %d keys", tables, edges)
	}
	b.photograph("schema")
	b.click("g.table")
	b.await("#output .heading", "100 rows")
}

func grouped(digits string) string {
	for at := len(digits) - 3; at > 0; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits
}

func TestPlanKeepsWhatItDoesNotKnow(t *testing.T) {
	n := serve(t, t.TempDir())
	b := newTab(t, n.url)
	b.do(chromedp.Navigate(n.url))
	evaluate[bool](b, `import('./plan.js').then(({drawPlan}) => !output.append(drawPlan([
		'jobs: 1', 'novel: 1', 'pass:  [novel 5]', '  scan t where a = x  [1]  [rows 7, 0.5 ms, novel 2]', '  novel: 3', '  sieve t  [rows 4]'])))`)
	b.expect(".step strong", "scan", "sieve")
	b.expect(".step:first-child .detail", "t where a = x  [1]", "t")
	b.expect(".plan h3", "pass novel 5")
	b.await(".figures", "rows 7novel 2")
	b.expect(".plan p", "novel: 3", "jobs: 1", "novel: 1")
}

func TestTextStaysText(t *testing.T) {
	const markup, formula = `<img src=x onerror="document.title=1"><script>document.title=1</script>`, `=HYPERLINK("x","y")`
	const name = `"<b>t</b>"`
	dir := t.TempDir()
	rpkdb(t, "sql", "--db", dir, "-c", fmt.Sprintf(`CREATE TABLE %s ("=<i>k" text PRIMARY KEY, n int); CREATE TABLE u ("<u>" text REFERENCES %[1]s);
		INSERT INTO %[1]s VALUES ('%s', -1), ('%s', NULL); INSERT INTO u VALUES ('%[2]s');
		CREATE USER ann SUPERUSER PASSWORD 'pässword'`, name, markup, formula))
	n := serve(t, dir)
	b := newTab(t, n.url)
	isPlain := func() {
		t.Helper()
		if evaluate[bool](b, "document.title !== 'rpkdb' || !!document.querySelector('main :is(img, script, u), td b, th i, h2 b')") {
			t.Error("a text was read as HTML")
		}
	}
	b.do(chromedp.Navigate(strings.Replace(n.url, "//", "//ann:p%C3%A4ssword@", 1)))
	b.await("#about", "ann")
	b.click("#tables button")
	b.await("#output .heading", "2 rows")
	b.expect("#output :is(th, td)", "=<i>k", "n", markup, "-1", formula, "NULL")
	b.click("#output .key")
	b.await("#inspector td", markup)
	b.photograph("text")
	isPlain()

	b.click(".download")
	var saved []byte
	b.eventually(func() (err error) {
		saved, err = os.ReadFile(filepath.Join(b.downloads, "result.csv"))
		return err
	})
	rows, err := csv.NewReader(strings.NewReader(strings.TrimPrefix(string(saved), "\ufeff"))).ReadAll()
	if want := []string{"'=<i>k", "n", markup, "-1", "'" + formula, ""}; err != nil || !slices.Equal(slices.Concat(rows...), want) {
		t.Errorf("the download is %q (%v)", saved, err)
	}

	b.run(fmt.Sprintf("EXPLAIN ANALYZE SELECT * FROM u WHERE upper(%s) = '%s'; SELECT %s", `"<u>"`, markup, name))
	b.await(".step", markup)
	b.await(".problem", name)
	isPlain()
	b.click("a[href='#schema']")
	b.await("g.table .name", "<b>t</b>")
	b.click("a[href='#nodes']")
	b.await("#cluster td", "<b>t</b>")
	isPlain()
}

const endless = "SELECT sum(a + b) FROM generate_series(1, 10000000) a, generate_series(1, 100000) b"

func TestClusterAndCancel(t *testing.T) {
	n := serve(t, t.TempDir(), "--replicas", "2", "--threads", "1")
	serve(t, t.TempDir(), "--join", n.address)
	last := serve(t, t.TempDir(), "--join", n.address)
	loadTPCH(t, n)
	b := newTab(t, n.url)
	b.do(chromedp.Navigate(n.url + "/#nodes"))
	b.await(".member .badge", "up|up|up")
	b.await(".member code", last.address)
	if stripes := b.texts(".split i"); len(stripes) < 2*len(b.texts(".split")) || len(stripes) == 0 {
		t.Errorf("the splits have %d holders in all", len(stripes))
	}

	var stderr strings.Builder
	query := exec.CommandContext(t.Context(), program, "sql", "--addr", n.address, "-c", endless)
	query.Stderr = &stderr
	must(t, query.Start())
	b.await("#running code", endless)
	b.photograph("nodes")
	b.click("#running .cancel")
	if _ = query.Wait(); !strings.Contains(stderr.String(), "ERROR 57014") {
		t.Errorf("the query ended with %q", stderr.String())
	}

	b.click("a[href='#query']")
	b.run(endless)
	b.click("#stop")
	b.await(".notice", "Stop was pressed")
	b.click("a[href='#nodes']")
	b.await("#running", "Nothing is running")
	must(t, last.Kill())
	b.await(".member .badge", "up|up|down")
}

func TestOtherSiteGetsNothing(t *testing.T) {
	n := serve(t, t.TempDir())
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprint(w, "<p>other") }))
	defer site.Close()
	rebound := strings.Replace(n.url, "127.0.0.1", otherSite, 1)
	b := newTab(t, n.url, site.URL, rebound)
	const create = `fetch('%s/api/run', {method: 'POST', mode: '%s', headers: {'Content-Type': 'application/json'},
		body: '{"sql": "CREATE TABLE t (a int)"}'}).then(r => r.status, () => 0)`
	b.do(chromedp.Navigate(rebound))
	b.await("body", "does not answer to the name")
	if status := evaluate[int](b, fmt.Sprintf(create, rebound, "cors")); status != http.StatusForbidden {
		t.Errorf("under another name, got %d", status)
	}
	b.do(chromedp.Navigate(site.URL))
	evaluate[int](b, fmt.Sprintf(create, n.url, "cors"))
	evaluate[int](b, fmt.Sprintf(create, n.url, "no-cors"))
	// The same request from the console's own page is the first to make the table.
	b.do(chromedp.Navigate(n.url))
	b.await("#tables", "None yet")
	evaluate[int](b, fmt.Sprintf(create, n.url, "cors"))
	valuesOf(t, n, "TABLE t")
}
