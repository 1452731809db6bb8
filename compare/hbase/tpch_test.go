//go:build hbase

package hbase

import (
	"flag"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"rpkdb/server"
	"rpkdb/server/client"
	"rpkdb/tpch"
)

const scale = 0.01

var allQueries = flag.Bool("all", false, "run all 22 TPC-H queries, and not only the headline five")

// sameRows takes numbers for equal if they agree to 15 digits.
func sameRows(got, want []string) bool {
	return slices.EqualFunc(got, want, func(got, want string) bool {
		return slices.EqualFunc(strings.Split(got, ","), strings.Split(want, ","), func(got, want string) bool {
			a, err := strconv.ParseFloat(got, 64)
			b, _ := strconv.ParseFloat(want, 64)
			return got == want || err == nil && math.Abs(a-b) < 1e-14*math.Abs(b)
		})
	})
}

func TestTPCH(t *testing.T) {
	t.Parallel()
	db, dir := open(t), t.TempDir()
	must(t, tpch.Generate(t.Context(), dir, tpch.GenerateOptions{Scale: scale}))
	files, err := tpch.FindFiles(dir)
	must(t, err)
	load := client.Load{Schema: tpch.Schema}
	for _, table := range tpch.Tables() {
		load.Tables = append(load.Tables, client.TableFiles{Table: table, Files: files[table]})
	}
	_, err = db.Load(t.Context(), load)
	must(t, err)

	db.run("CREATE SCHEMA far; SET search_path = far")
	for definition := range strings.SplitSeq(strings.TrimSpace(tpch.Schema), "\n\n") {
		table, options := strings.Fields(definition)[2], ""
		if table == "orders" || table == "lineitem" {
			options = ", splits '15000, 30000, 45000'"
		}
		keys := regexp.MustCompile(`FOREIGN KEY .*\)`).FindAllString(definition, -1)
		db.run("CREATE FOREIGN TABLE %s (%s) SERVER hb OPTIONS (copy_of 'public.%[1]s'%[3]s); ANALYZE %[1]s", table, strings.Join(keys, ", "), options)
	}
	compare := func(on *database, name, sql string) {
		t.Helper()
		db.run("SET search_path = public")
		want := db.rows(sql)
		on.run("SET search_path = far")
		if got := on.rows(sql); !sameRows(got, want) {
			t.Errorf("%s: got %d rows, want %d\n%.300q\n%.300q", name, len(got), len(want), got[:min(5, len(got))], want[:min(5, len(want))])
		}
	}
	query := func(number int) string {
		sql, err := tpch.Query(number, scale, nil)
		must(t, err)
		return sql
	}
	for number := 1; number <= tpch.QueryCount; number++ {
		if *allQueries || slices.Contains(tpch.Headline(), number) {
			compare(db, fmt.Sprint("Q", number), query(number))
		}
	}
	db.plans(query(17), `walk to lineitem by the RPK table`)

	// In the least memory, lineitem is aggregated and sorted in pieces.
	small := openAt(t, "gateway '"+cluster.Address+"'", server.MinMemory)
	const grouped = `SELECT l_shipmode, count(*), avg(l_tax), avg(l_linenumber), sum(l_quantity), min(l_comment), max(l_shipinstruct), count(o_clerk)
		FROM lineitem LEFT JOIN orders ON o_orderkey = l_partkey GROUP BY 1 HAVING count(*) > 8500 ORDER BY 2`
	compare(small, "groups in pieces", grouped)
	small.plans(grouped, "scan groups")
	const first = "SELECT l_orderkey, l_comment, l_shipinstruct FROM lineitem ORDER BY l_comment DESC, l_orderkey, l_linenumber LIMIT 7 OFFSET 2"
	compare(small, "a limit in pieces", first)
	small.plans(first, "scan pieces")
	_ = small.fails("54000", "DELETE FROM lineitem")

	db.run("CREATE TABLE public.back AS TABLE far.orders")
	db.expect("SELECT count(*) FROM (TABLE public.back INTERSECT TABLE public.orders) same", "15000")
}
