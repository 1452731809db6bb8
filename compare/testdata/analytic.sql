-- Queries on the TPC-H tables that rpkdb and DuckDB must answer alike, whatever the order of the rows.
-- The tables are large enough for many batches, several workers and long lists.

-- Outer joins.
SELECT c_custkey, count(*), count(o_orderkey), sum(o_totalprice) FROM customer LEFT JOIN orders ON o_custkey = c_custkey GROUP BY c_custkey;
SELECT c_mktsegment, o_orderpriority, count(*), min(o_clerk) FROM customer LEFT JOIN orders ON o_custkey = c_custkey AND o_totalprice > 250000 AND c_acctbal > 0 GROUP BY 1, 2;
SELECT c_name FROM customer LEFT JOIN orders ON o_custkey = c_custkey WHERE o_orderkey IS NULL;
SELECT count(*), sum(o_totalprice) FROM customer LEFT JOIN orders ON o_custkey = c_custkey WHERE o_orderstatus = 'P' OR o_totalprice < 2000;
SELECT n_name, count(*), count(c_name), count(o_orderkey) FROM lineitem LEFT JOIN orders ON o_orderkey = l_orderkey AND o_orderstatus = 'F' LEFT JOIN customer ON c_custkey = o_custkey AND c_acctbal > 100 LEFT JOIN nation ON n_nationkey = c_nationkey GROUP BY 1;
SELECT r_name, count(*), sum(l_quantity) FROM region LEFT JOIN (nation JOIN supplier ON s_nationkey = n_nationkey AND s_acctbal > 9000 LEFT JOIN lineitem ON l_suppkey = s_suppkey AND l_tax = 0) ON n_regionkey = r_regionkey GROUP BY 1;
SELECT o_orderkey, l_comment, l_shipmode FROM orders LEFT JOIN lineitem ON l_orderkey = o_orderkey AND l_quantity = 50 ORDER BY o_totalprice DESC, o_orderkey, l_linenumber LIMIT 3000 OFFSET 5;
SELECT s_suppkey, count(p_partkey), max(p_name) FROM supplier LEFT JOIN part ON p_retailprice BETWEEN s_acctbal AND s_acctbal + 3 GROUP BY 1;
SELECT count(*), count(a.o_orderkey), count(b.c_custkey), sum(b.c_acctbal) FROM (SELECT * FROM orders WHERE o_totalprice > 300000) a FULL JOIN customer b ON a.o_custkey = b.c_custkey AND b.c_acctbal > 0;
SELECT k, count(a.n), sum(b.n), sum(c.n), sum(d.n) FROM (SELECT o_custkey % 100 AS k, count(*) AS n FROM orders GROUP BY 1) a FULL JOIN (SELECT p_size * 3 AS k, count(*) AS n FROM part GROUP BY 1) b USING (k) FULL JOIN (SELECT nullif(s_nationkey, 3) * 7 AS k, 1 AS n FROM supplier) c USING (k) FULL JOIN (SELECT -r_regionkey AS k, 2 AS n FROM region) d USING (k) GROUP BY 1;
SELECT c_nationkey, sum(coalesce(t.spent, -1)), count(t.one) FROM (SELECT o_custkey, sum(o_totalprice) AS spent, 1 AS one FROM orders GROUP BY 1 HAVING count(*) > 12) t RIGHT JOIN customer ON c_custkey = o_custkey GROUP BY 1;
SELECT o_orderkey, count(p_partkey) FROM orders JOIN lineitem ON l_orderkey = o_orderkey LEFT JOIN part ON p_partkey = l_partkey AND p_size < 10 GROUP BY o_orderkey;
SELECT count(*), count(r_name) FROM nation LEFT JOIN region ON false;
SELECT n_name, count(*), count(s_name) FROM nation LEFT JOIN supplier ON s_nationkey = n_nationkey AND EXISTS (SELECT 1 FROM partsupp WHERE ps_suppkey = s_suppkey AND ps_availqty < n_regionkey * 5) GROUP BY 1;

-- EXISTS, IN, ANY and ALL.
SELECT count(*) FROM nation WHERE EXISTS (SELECT 1 FROM supplier JOIN lineitem ON l_suppkey = s_suppkey WHERE s_nationkey = n_nationkey AND l_extendedprice > 94000);
SELECT l_shipmode, count(*) FROM lineitem a WHERE EXISTS (SELECT 1 FROM orders WHERE o_orderstatus = a.l_linestatus AND o_totalprice > 400000) GROUP BY 1;
SELECT count(*) FROM orders a WHERE NOT EXISTS (SELECT 1 FROM orders b WHERE b.o_custkey = a.o_custkey AND b.o_orderdate > a.o_orderdate);
SELECT count(*) FROM customer WHERE c_acctbal < 0 OR EXISTS (SELECT 1 FROM supplier WHERE s_acctbal BETWEEN c_acctbal AND c_acctbal + 2);
SELECT count(*) FROM part WHERE EXISTS (SELECT 1 FROM partsupp WHERE ps_partkey = p_partkey AND NOT EXISTS (SELECT 1 FROM lineitem WHERE l_partkey = p_partkey AND l_suppkey = ps_suppkey AND l_quantity > p_size));
SELECT nullif(c_custkey % 50, 7) IN (SELECT nullif(s_nationkey, 3) FROM supplier), nullif(c_custkey % 50, 7) NOT IN (SELECT s_nationkey FROM supplier), count(*) FROM customer GROUP BY 1, 2;
SELECT c_custkey, nullif(c_nationkey, 1) IN (SELECT nullif(o_orderkey % 25, 2) FROM orders WHERE o_custkey = c_custkey) FROM customer;
SELECT c_custkey, c_acctbal > ALL (SELECT nullif(o_totalprice, 0) / 100 FROM orders WHERE o_custkey = c_custkey) FROM customer;
SELECT p_size < ANY (SELECT nullif(n_nationkey, 3) FROM nation), p_size >= ALL (SELECT n_nationkey FROM nation), nullif(p_size, 4) <> ANY (SELECT 5 FROM nation), p_size > ALL (SELECT 1 WHERE false), count(*) FROM part GROUP BY 1, 2, 3, 4;
SELECT count(*) FROM lineitem WHERE (l_partkey, l_suppkey) IN (SELECT ps_partkey, ps_suppkey FROM partsupp WHERE ps_availqty < 500);
SELECT count(*) FROM orders WHERE o_clerk IN (SELECT o_clerk FROM orders GROUP BY 1 ORDER BY sum(o_totalprice) DESC LIMIT 5);
SELECT count(*) FROM customer WHERE c_custkey IN (SELECT o_custkey FROM orders GROUP BY o_custkey, o_orderstatus HAVING count(*) > 11);
SELECT count(*) FROM part WHERE p_partkey NOT IN (SELECT l_partkey FROM lineitem WHERE l_quantity > 49 UNION ALL SELECT ps_partkey FROM partsupp WHERE ps_availqty < 999);
SELECT count(*) FROM supplier WHERE s_suppkey IN (SELECT o_orderkey FROM customer LEFT JOIN orders ON o_custkey = c_custkey);
SELECT count(*) FROM lineitem WHERE l_orderkey IN (SELECT o_orderkey FROM orders WHERE o_totalprice > 400000) AND l_suppkey NOT IN (SELECT s_suppkey FROM supplier WHERE s_acctbal < 0);

-- Scalar subqueries and LATERAL.
SELECT c_custkey, (SELECT count(*) FROM orders WHERE o_custkey = c_custkey), (SELECT sum(o_totalprice) FROM orders WHERE o_custkey = c_custkey), (SELECT max(o_clerk) FROM orders WHERE o_custkey = c_custkey AND o_orderstatus = 'P') FROM customer;
SELECT l_shipmode, count(*) FROM lineitem a WHERE l_quantity > (SELECT avg(l_quantity) + 20 FROM lineitem WHERE l_shipmode = a.l_shipmode) GROUP BY 1;
SELECT count(*) FROM orders a WHERE 5000 < (SELECT count(*) FROM lineitem WHERE l_linenumber > a.o_orderkey % 9 AND l_quantity < 5);
SELECT count(*) FROM lineitem a WHERE l_extendedprice = (SELECT max(l_extendedprice) FROM lineitem WHERE l_suppkey = a.l_suppkey AND l_returnflag = a.l_returnflag);
SELECT sum((SELECT count(DISTINCT l_suppkey % 4) FROM lineitem WHERE l_orderkey = o_orderkey)) FROM orders;
SELECT c_custkey, (SELECT o_orderkey FROM orders WHERE o_custkey = c_custkey ORDER BY o_totalprice DESC, o_orderkey LIMIT 1 OFFSET 1) FROM customer;
SELECT c_custkey, (SELECT count(*) FROM orders WHERE o_custkey = c_custkey HAVING count(*) > 20) FROM customer;
SELECT o_orderkey, (SELECT (SELECT n_name FROM nation WHERE n_nationkey = c_nationkey AND n_regionkey <> o_orderkey % 5) FROM customer WHERE c_custkey = o_custkey) FROM orders;
SELECT o_custkey, count(*), (SELECT c_name FROM customer WHERE c_custkey = o_custkey) FROM orders GROUP BY 1 HAVING sum(o_totalprice) > (SELECT 500 * c_acctbal FROM customer WHERE c_custkey = o_custkey);
SELECT count(*) FROM part JOIN partsupp ON ps_supplycost = (SELECT min(ps_supplycost) FROM partsupp WHERE ps_partkey = p_partkey) WHERE p_size = 1;
SELECT c_custkey, t.* FROM customer, LATERAL (SELECT o_orderkey, o_clerk FROM orders WHERE o_custkey = c_custkey ORDER BY o_orderdate DESC, o_orderkey LIMIT 2) t;
SELECT c_custkey, t.* FROM customer LEFT JOIN LATERAL (SELECT o_orderstatus, count(*) AS n, sum(o_totalprice + c_acctbal) FROM orders WHERE o_custkey = c_custkey GROUP BY 1) t ON n > 3;
SELECT t.l_returnflag, count(*), sum(n) FROM orders, LATERAL (SELECT l_returnflag, count(*) AS n FROM lineitem WHERE l_linestatus = o_orderstatus AND l_quantity < 3 GROUP BY 1) t GROUP BY 1;
SELECT n_name, sum(x) FROM nation, LATERAL (SELECT s_acctbal AS x FROM supplier WHERE s_nationkey = n_nationkey UNION ALL SELECT c_acctbal FROM customer WHERE c_nationkey = n_nationkey) t GROUP BY 1;
SELECT p_size, count(*), sum(i) FROM part, generate_series(40, p_size) AS g (i) GROUP BY 1;
SELECT p_brand, sum(q) FROM part JOIN (SELECT l_partkey, sum(l_quantity) AS q FROM lineitem GROUP BY 1) t ON l_partkey = p_partkey WHERE p_size < 5 GROUP BY 1;
SELECT o_orderpriority, sum(n) FROM orders JOIN (SELECT l_orderkey, l_shipmode, count(*) AS n FROM lineitem GROUP BY 1, 2) t ON l_orderkey = o_orderkey AND l_shipmode <> 'AIR' AND n > 1 GROUP BY 1;

-- Blocks in FROM, and set operations.
WITH t AS (SELECT o_custkey AS k, sum(o_totalprice) AS s, max(o_clerk) AS m FROM orders GROUP BY 1) SELECT a.k, b.m FROM t a JOIN t b ON b.k = a.k + 1 AND b.s > a.s;
SELECT * FROM (SELECT o_orderstatus AS s, o_orderpriority AS p, count(*) AS n FROM orders GROUP BY 1, 2) t WHERE s = 'F' AND n > 10 AND p LIKE '%H%';
SELECT kind, count(*) FROM (SELECT 'c' AS kind, c_acctbal AS b FROM customer UNION ALL SELECT 's', s_acctbal FROM supplier) t WHERE kind = 's' OR b < 0 GROUP BY 1;
SELECT l_partkey FROM lineitem WHERE l_quantity = 1 EXCEPT SELECT ps_partkey FROM partsupp WHERE ps_availqty < 3000;
SELECT l_suppkey FROM lineitem WHERE l_quantity = 1 INTERSECT ALL SELECT ps_suppkey FROM partsupp WHERE ps_availqty < 1000;
SELECT c_phone FROM customer UNION SELECT s_phone FROM supplier;
SELECT name, count(*) FROM (VALUES ('AIR', 'fast'), ('SHIP', 'slow'), ('RAIL', 'slow'), (NULL, 'none')) v (mode, name) LEFT JOIN lineitem ON l_shipmode = mode GROUP BY 1;
SELECT count(*), sum(i), count(o_orderkey) FROM generate_series(1, 50000) g (i) LEFT JOIN orders ON o_orderkey = i;
SELECT DISTINCT ON (o_custkey) o_custkey, o_orderkey FROM orders ORDER BY o_custkey, o_totalprice DESC, o_orderkey;

-- Blocks that share a partition key which is no foreign key.
SELECT n, count(*) FROM (SELECT d, count(*) AS n FROM (SELECT l_shipdate AS d, avg(l_quantity) AS q FROM lineitem WHERE l_shipmode = 'AIR' GROUP BY 1) a JOIN lineitem ON l_shipdate = d AND l_quantity > q + 0.001 WHERE l_tax = 0 GROUP BY d) t GROUP BY 1;
SELECT o_totalprice, min(lowest), count(*) FROM (SELECT o_totalprice AS p, o_orderstatus, min(o_comment) AS lowest FROM orders GROUP BY 1, 2) a JOIN orders ON o_totalprice = p GROUP BY 1 ORDER BY 3 DESC, 1 LIMIT 50;
SELECT c_name, max(n) FROM customer JOIN (SELECT c_name AS name, count(*) AS n FROM customer GROUP BY 1) t ON name = c_name GROUP BY 1;

-- Grouping sets and ordered aggregates.
SELECT l_returnflag, l_shipmode, l_linenumber, grouping(l_returnflag, l_linenumber), count(*), sum(l_tax), count(DISTINCT l_suppkey) FROM lineitem GROUP BY CUBE (l_returnflag, l_shipmode, l_linenumber);
SELECT c_custkey, c_name, sum(o_totalprice) FROM customer JOIN orders ON o_custkey = c_custkey GROUP BY ROLLUP (c_custkey, c_name);
SELECT o_clerk, count(*), sum(o_totalprice) FROM orders WHERE o_totalprice < 0 GROUP BY GROUPING SETS ((o_clerk), (), ());
SELECT c_custkey, t.* FROM customer, LATERAL (SELECT o_orderstatus, count(*), sum(o_totalprice) FROM orders WHERE o_custkey = c_custkey GROUP BY ROLLUP (o_orderstatus)) t;
SELECT o_custkey, string_agg(o_clerk, '/' ORDER BY o_orderdate DESC, o_orderkey), string_agg(DISTINCT o_orderstatus, '' ORDER BY o_orderstatus), bool_or(o_totalprice > 300000) FROM orders GROUP BY 1;
SELECT l_suppkey, percentile_cont(0.3) WITHIN GROUP (ORDER BY l_extendedprice::float8), percentile_disc(0.9) WITHIN GROUP (ORDER BY l_comment), round(stddev_samp(l_quantity::float8)::numeric(20, 10), 4) FROM lineitem GROUP BY 1;

-- Windows.
SELECT o_orderkey, row_number() OVER w, rank() OVER v, dense_rank() OVER v, percent_rank() OVER v, cume_dist() OVER v, ntile(7) OVER w FROM orders WINDOW w AS (PARTITION BY o_custkey ORDER BY o_comment DESC, o_orderkey), v AS (PARTITION BY o_orderstatus ORDER BY nullif(o_orderdate, date '1995-05-05') NULLS FIRST);
SELECT o_orderkey, lag(o_clerk) OVER w, lead(o_totalprice, 2, 0) OVER w, first_value(o_orderdate) OVER w, nth_value(o_orderkey, 3) OVER w, sum(o_totalprice) OVER w FROM orders WINDOW w AS (PARTITION BY o_custkey ORDER BY o_orderkey);
SELECT o_orderkey, min(o_comment) OVER w, avg(o_totalprice) OVER w, count(nullif(o_orderstatus, 'F')) OVER w, last_value(o_orderkey) OVER w FROM orders WINDOW w AS (ORDER BY o_orderkey ROWS BETWEEN 300 PRECEDING AND 2 PRECEDING);
SELECT o_orderkey, sum(o_totalprice) OVER (PARTITION BY o_orderpriority ORDER BY o_orderdate DESC RANGE BETWEEN interval '3 days' PRECEDING AND interval '1 day' FOLLOWING), max(o_totalprice) OVER (ORDER BY o_custkey GROUPS BETWEEN 1 PRECEDING AND 1 FOLLOWING EXCLUDE TIES) FROM orders;
SELECT l_shipmode, l_returnflag, sum(sum(l_quantity)) OVER (PARTITION BY l_shipmode), sum(count(*)) OVER () FROM lineitem GROUP BY 1, 2;
SELECT * FROM (SELECT l_suppkey, l_orderkey, rank() OVER (PARTITION BY l_suppkey ORDER BY l_extendedprice * l_tax DESC) AS r FROM lineitem) t WHERE r <= 2 AND l_suppkey < 100;
SELECT c_custkey, (SELECT max(gap) FROM (SELECT o_orderdate - lag(o_orderdate) OVER (ORDER BY o_orderdate) AS gap FROM orders WHERE o_custkey = c_custkey) t) FROM customer;

-- Keys.
SELECT * FROM orders WHERE o_orderkey = 4000;
SELECT l_comment FROM lineitem WHERE l_orderkey IN (7, 32, 33, 299975, 8) AND l_linenumber >= 2;
SELECT l_orderkey, l_linenumber, p_name FROM lineitem JOIN part ON p_partkey = l_partkey WHERE l_orderkey > 131000 AND l_tax > 0.03 ORDER BY 1, 2 LIMIT 3000;
SELECT o_orderkey, o_clerk FROM orders WHERE o_orderkey < 200000 ORDER BY 1 DESC LIMIT 5 OFFSET 2;
SELECT c_name, sum(l_quantity) FROM customer JOIN orders ON o_custkey = c_custkey JOIN lineitem ON l_orderkey = o_orderkey WHERE c_custkey BETWEEN 10 AND 14 GROUP BY 1;
SELECT ps_suppkey FROM partsupp WHERE ps_partkey = 77 ORDER BY ps_suppkey LIMIT 2;
SELECT o_orderkey FROM orders WHERE o_clerk IN ('Clerk#000000007', 'Clerk#000000003') AND o_orderdate BETWEEN '1995-01-01' AND '1995-03-01';
SELECT o_orderdate, o_orderkey FROM orders WHERE o_clerk = 'Clerk#000000007' ORDER BY o_orderdate, o_orderkey LIMIT 4;
SELECT s_suppkey FROM supplier ORDER BY s_acctbal, s_suppkey LIMIT 4 OFFSET 3;
SELECT c_custkey FROM customer WHERE c_name > 'Customer#000007490';
SELECT n_name, c_phone FROM nation LEFT JOIN customer ON c_name = 'Customer#0000001' || n_nationkey WHERE n_regionkey = 1;
SELECT v.k, l_comment FROM (VALUES (1), (7), (8), (NULL), (7), (15)) v (k) JOIN lineitem ON l_orderkey = k;
SELECT r_name, (SELECT sum(l_quantity) FROM lineitem WHERE l_orderkey = r_regionkey) FROM region;
SELECT l_orderkey, l_linenumber FROM lineitem ORDER BY l_shipdate DESC, 1, 2 LIMIT 20;
