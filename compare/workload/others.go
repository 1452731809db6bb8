package workload

import (
	"fmt"
	"math/rand/v2"
	"regexp"
)

// A Template is a query in which each {name} stands for a parameter.
type Template string

var parameterPattern = regexp.MustCompile(`\{\w+\}`)

// Fill draws the parameters. A name that comes twice has one value.
func (t Template) Fill(random *rand.Rand) string {
	oneOf := func(list ...string) string { return "'" + list[random.IntN(len(list))] + "'" }
	month := func(firstYear, years int) string {
		return fmt.Sprintf("DATE '%d-%02d-01'", firstYear+random.IntN(years), 1+random.IntN(12))
	}
	values := map[string]string{
		"{month}": month(1993, 4), "{recent}": month(2024, 1), "{released}": month(1990, 30), "{number}": fmt.Sprint(10 + random.IntN(30)),
		"{region}":  oneOf("AFRICA", "AMERICA", "ASIA", "EUROPE", "MIDDLE EAST"),
		"{nation}":  oneOf("PERU", "KENYA", "JAPAN", "FRANCE", "IRAN", "CANADA"),
		"{segment}": oneOf("AUTOMOBILE", "BUILDING", "FURNITURE", "HOUSEHOLD", "MACHINERY"),
		"{mode}":    oneOf("AIR", "FOB", "MAIL", "RAIL", "SHIP", "TRUCK"),
		"{brand}":   fmt.Sprintf("'Brand#%d%d'", 1+random.IntN(5), 1+random.IntN(5)),
		"{country}": oneOf(countries[4:12]...), "{genre}": oneOf(genres[3:9]...), "{device}": oneOf(devices[1:4]...), "{word}": oneOf(words[4:12]...),
	}
	return parameterPattern.ReplaceAllStringFunc(string(t), func(name string) string { return values[name] })
}

// OtherTPCH are join-aggregate queries on TPC-H's tables that are none of its 22.
var OtherTPCH = []Template{
	`SELECT c_mktsegment, o_orderpriority, count(*), sum(o_totalprice) FROM customer JOIN orders ON o_custkey = c_custkey
	WHERE o_orderdate >= {month} AND o_orderdate < {month} + INTERVAL '1' YEAR GROUP BY 1, 2 ORDER BY 1, 2`,
	`SELECT p_brand, sum(l_quantity), avg(l_discount) FROM lineitem JOIN part ON p_partkey = l_partkey
	WHERE l_shipmode = {mode} AND p_size < {number} GROUP BY 1 ORDER BY 1`,
	`SELECT s_name, sum(l_extendedprice * (1 - l_discount)) AS revenue FROM supplier JOIN nation ON n_nationkey = s_nationkey JOIN lineitem ON l_suppkey = s_suppkey
	WHERE n_name = {nation} AND l_returnflag <> 'R' GROUP BY s_suppkey, s_name ORDER BY revenue DESC, s_name LIMIT 10`,
	`SELECT n_name, count(*), max(l_receiptdate - l_commitdate) FROM lineitem JOIN orders ON o_orderkey = l_orderkey JOIN customer ON c_custkey = o_custkey
	JOIN nation ON n_nationkey = c_nationkey WHERE c_mktsegment = {segment} AND l_receiptdate > l_commitdate GROUP BY 1 ORDER BY 1`,
	`SELECT p_mfgr, r_name, sum(ps_availqty * ps_supplycost) FROM partsupp JOIN part ON p_partkey = ps_partkey JOIN supplier ON s_suppkey = ps_suppkey
	JOIN nation ON n_nationkey = s_nationkey JOIN region ON r_regionkey = n_regionkey WHERE p_size >= {number} GROUP BY 1, 2 ORDER BY 1, 2`,
	`SELECT extract(year FROM o_orderdate) AS year, sum(l_extendedprice - ps_supplycost * l_quantity) FROM part JOIN lineitem ON l_partkey = p_partkey
	JOIN partsupp ON ps_partkey = l_partkey AND ps_suppkey = l_suppkey JOIN orders ON o_orderkey = l_orderkey WHERE p_brand = {brand} GROUP BY 1 ORDER BY 1`,
	`SELECT c_name, c_phone, count(*) AS items, sum(l_quantity) AS units FROM customer JOIN orders ON o_custkey = c_custkey JOIN lineitem ON l_orderkey = o_orderkey
	WHERE l_shipdate >= {month} GROUP BY c_custkey, c_name, c_phone ORDER BY units DESC, c_name LIMIT 20`,
	`SELECT o_orderstatus, l_shipinstruct, count(*), sum(CASE WHEN l_quantity > {number} THEN l_extendedprice ELSE 0 END) FROM orders JOIN lineitem ON l_orderkey = o_orderkey
	GROUP BY 1, 2 ORDER BY 1, 2`,
	`SELECT p_container, count(DISTINCT o_custkey) FROM part JOIN lineitem ON l_partkey = p_partkey JOIN orders ON o_orderkey = l_orderkey
	WHERE o_orderdate >= {month} AND o_orderdate < {month} + INTERVAL '1' MONTH GROUP BY 1 ORDER BY 1`,
	`SELECT sn.n_name, cn.n_name, count(*), sum(l_tax * l_extendedprice) FROM lineitem JOIN supplier ON s_suppkey = l_suppkey JOIN nation sn ON sn.n_nationkey = s_nationkey
	JOIN region ON r_regionkey = sn.n_regionkey JOIN orders ON o_orderkey = l_orderkey JOIN customer ON c_custkey = o_custkey JOIN nation cn ON cn.n_nationkey = c_nationkey
	WHERE r_name = {region} AND l_shipmode = {mode} GROUP BY 1, 2 ORDER BY 1, 2`,
}

// Music are join-aggregate queries on the tables of WriteMusic.
var Music = []Template{
	`SELECT genre, count(*), sum(royalty) FROM play JOIN track ON isrc = track JOIN artist ON code = artist
	WHERE began >= {recent} AND began < {recent} + INTERVAL '3' MONTH GROUP BY 1 ORDER BY 1`,
	`SELECT isrc, title, count(*) AS plays FROM track JOIN play ON track = isrc WHERE device = {device} GROUP BY isrc, title ORDER BY plays DESC, isrc LIMIT 20`,
	`SELECT tier, device, count(heard), avg(heard) FROM listener JOIN play ON listener = handle WHERE country = {country} GROUP BY 1, 2 ORDER BY 1, 2`,
	`SELECT code, sum(royalty) AS earned FROM artist JOIN track ON artist = code JOIN play ON track = isrc WHERE genre = {genre} GROUP BY code ORDER BY earned DESC, code LIMIT 10`,
	`SELECT l.country, count(*) FROM play JOIN listener l ON handle = listener JOIN track ON isrc = track JOIN artist a ON code = artist
	WHERE a.country = l.country AND heard > {number} GROUP BY 1 ORDER BY 1`,
	`SELECT extract(year FROM released) AS year, count(*), sum(CASE WHEN heard >= seconds THEN 1 ELSE 0 END) FROM play JOIN track ON isrc = track
	WHERE seconds > 4 * {number} GROUP BY 1 ORDER BY 1`,
	`SELECT born, count(DISTINCT handle) FROM listener JOIN play ON listener = handle JOIN track ON isrc = track
	WHERE released >= {released} AND released < {released} + INTERVAL '1' YEAR GROUP BY 1 ORDER BY 1`,
	`SELECT device, count(*), max(began) FROM track JOIN play ON track = isrc WHERE title LIKE {word} || '%' GROUP BY 1 ORDER BY 1`,
	`SELECT handle, tier, sum(heard) AS listened FROM listener JOIN play ON listener = handle WHERE born IS NULL AND began >= {recent}
	GROUP BY handle, tier HAVING count(*) > {number} ORDER BY listened DESC, handle LIMIT 25`,
	`SELECT a.country, tier, count(*), sum(royalty) FROM play JOIN track ON isrc = track JOIN artist a ON code = artist LEFT JOIN listener ON handle = listener
	WHERE founded > 1970 + {number} GROUP BY 1, 2 ORDER BY 1, 2`,
}
