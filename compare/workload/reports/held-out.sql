-- Net revenue by state and quarter, from a ledger of sales and refunds.
WITH ledger AS (
    SELECT ss_customer_sk AS customer_sk, ss_sold_date_sk AS date_sk, ss_net_paid AS amount, 'sale' AS entry FROM store_sales
    UNION ALL
    SELECT sr_customer_sk, sr_returned_date_sk, -sr_return_amt, 'refund' FROM store_returns
    UNION ALL
    SELECT ws_bill_customer_sk, ws_sold_date_sk, ws_net_paid, 'sale' FROM web_sales
    UNION ALL
    SELECT wr_refunded_customer_sk, wr_returned_date_sk, -wr_return_amt, 'refund' FROM web_returns
)
SELECT ca_state, d_quarter_name, sum(amount) AS net, count(*) FILTER (WHERE entry = 'refund') AS refunds
FROM ledger
JOIN customer ON c_customer_sk = customer_sk
JOIN customer_address ON ca_address_sk = c_current_addr_sk
JOIN date_dim ON d_date_sk = date_sk
WHERE d_date >= DATE '2000-01-01' AND d_date < DATE '2002-01-01'
GROUP BY ca_state, d_quarter_name
ORDER BY ca_state, d_quarter_name;

-- The value of the stock at each item's latest count.
WITH latest AS (
    SELECT DISTINCT ON (inv_item_sk, inv_warehouse_sk) inv_item_sk, inv_warehouse_sk, inv_quantity_on_hand
    FROM inventory
    JOIN date_dim ON d_date_sk = inv_date_sk
    WHERE d_year = 2002 AND inv_quantity_on_hand IS NOT NULL
    ORDER BY inv_item_sk, inv_warehouse_sk, d_date DESC
)
SELECT w_warehouse_id, i_category, sum(inv_quantity_on_hand * i_wholesale_cost) AS stock_value,
    sum(CASE WHEN inv_quantity_on_hand < 50 THEN 1 ELSE 0 END) AS running_low
FROM latest
JOIN item ON i_item_sk = inv_item_sk
JOIN warehouse ON w_warehouse_sk = inv_warehouse_sk
GROUP BY 1, 2
ORDER BY 1, 2;

-- The brands that grew most on the month before.
WITH monthly AS (
    SELECT i_brand, date_trunc('month', d_date)::date AS month, sum(ss_ext_sales_price) AS revenue
    FROM store_sales
    JOIN item ON i_item_sk = ss_item_sk
    JOIN date_dim ON d_date_sk = ss_sold_date_sk
    WHERE i_brand IS NOT NULL
    GROUP BY 1, 2
), compared AS (
    SELECT *, lag(revenue) OVER (PARTITION BY i_brand ORDER BY month) AS month_before,
        lag(revenue, 12) OVER (PARTITION BY i_brand ORDER BY month) AS year_before
    FROM monthly
)
SELECT i_brand, month, revenue, revenue - month_before AS gain, revenue / nullif(year_before, 0) AS on_last_year
FROM compared
WHERE month_before IS NOT NULL AND revenue IS NOT NULL
ORDER BY gain DESC, i_brand, month
LIMIT 50;

-- Days to ship, by carrier and warehouse.
SELECT sm_carrier, w_warehouse_id, count(*) AS shipments,
    percentile_cont(0.5) WITHIN GROUP (ORDER BY shipped.d_date - sold.d_date) AS median_days,
    percentile_disc(0.95) WITHIN GROUP (ORDER BY shipped.d_date - sold.d_date) AS p95_days
FROM catalog_sales
JOIN date_dim sold ON sold.d_date_sk = cs_sold_date_sk
JOIN date_dim shipped ON shipped.d_date_sk = cs_ship_date_sk
JOIN ship_mode ON sm_ship_mode_sk = cs_ship_mode_sk
LEFT JOIN warehouse ON w_warehouse_sk = cs_warehouse_sk
GROUP BY 1, 2
ORDER BY 1, 2;

-- Web revenue and buyers, with subtotals.
SELECT web_name, sm_type, t_shift, grouping(web_name, sm_type, t_shift) AS level,
    sum(ws_net_paid) AS revenue, count(DISTINCT ws_bill_customer_sk) AS buyers
FROM web_sales
JOIN web_site ON web_site_sk = ws_web_site_sk
JOIN ship_mode ON sm_ship_mode_sk = ws_ship_mode_sk
JOIN time_dim ON t_time_sk = ws_sold_time_sk
GROUP BY CUBE (web_name, sm_type, t_shift)
ORDER BY level, 1, 2, 3;

-- Revenue from each yearly cohort of catalog customers, as it builds up.
WITH first_orders AS (
    SELECT cs_bill_customer_sk AS customer_sk, min(d_date) AS first_day
    FROM catalog_sales
    JOIN date_dim ON d_date_sk = cs_sold_date_sk
    GROUP BY 1
), by_age AS (
    SELECT extract(year FROM first_day) AS cohort, (d_date - first_day) / 90 AS quarters_later,
        count(DISTINCT customer_sk) AS buyers, sum(cs_net_paid) AS revenue
    FROM catalog_sales
    JOIN date_dim ON d_date_sk = cs_sold_date_sk
    JOIN first_orders ON customer_sk = cs_bill_customer_sk
    GROUP BY 1, 2
)
SELECT *, sum(revenue) OVER (PARTITION BY cohort ORDER BY quarters_later) AS revenue_so_far
FROM by_age
ORDER BY cohort, quarters_later;

-- Store sales by band of price.
WITH bands AS (
    SELECT low, low + 5 AS high FROM generate_series(0, 195, 5) AS steps(low)
)
SELECT low, high, count(*) AS lines, sum(ss_quantity) AS units, sum(ss_net_profit) AS profit
FROM store_sales
JOIN bands ON ss_sales_price >= low AND ss_sales_price < high
JOIN date_dim ON d_date_sk = ss_sold_date_sk
WHERE d_year IN (2001, 2002)
GROUP BY low, high
ORDER BY low;

-- Catalog returns that touch an address in one city, at either end.
SELECT ca_state, r_reason_desc, count(*) AS returns, sum(cr_net_loss) AS loss
FROM catalog_returns
JOIN customer_address ON ca_address_sk = cr_refunded_addr_sk OR ca_address_sk = cr_returning_addr_sk
LEFT JOIN reason ON r_reason_sk = cr_reason_sk
WHERE ca_city = 'Riverside'
GROUP BY 1, 2
ORDER BY returns DESC, 1, 2
LIMIT 100;

-- Customers who spend far more on the web than is usual in their state.
WITH spending AS (
    SELECT c_customer_id, ca_state, sum(ws_net_paid) AS spent
    FROM web_sales
    JOIN customer ON c_customer_sk = ws_bill_customer_sk
    JOIN customer_address ON ca_address_sk = c_current_addr_sk
    GROUP BY 1, 2
)
SELECT c_customer_id, ca_state, spent, (SELECT avg(spent) FROM spending peers WHERE peers.ca_state = s.ca_state) AS usual
FROM spending s
WHERE spent > 3 * (SELECT avg(spent) FROM spending peers WHERE peers.ca_state = s.ca_state)
ORDER BY spent DESC, c_customer_id
LIMIT 100;

-- A dashboard's tile, as its tool writes it.
SELECT CAST(date_trunc('quarter', "Date"."d_date") AS date) AS "Quarter",
    COALESCE("Item"."i_category", 'Unknown') AS "Category",
    COALESCE(SUM("Sales"."ss_net_paid"), 0) AS "Revenue",
    COUNT(DISTINCT "Sales"."ss_ticket_number") AS "Tickets",
    SUM(CASE WHEN "Returns"."sr_ticket_number" IS NOT NULL THEN 1 ELSE 0 END) * 1.0 / NULLIF(COUNT(*), 0) AS "Return rate"
FROM "store_sales" AS "Sales"
LEFT JOIN "date_dim" AS "Date" ON "Sales"."ss_sold_date_sk" = "Date"."d_date_sk"
LEFT JOIN "item" AS "Item" ON "Sales"."ss_item_sk" = "Item"."i_item_sk"
LEFT JOIN "store" AS "Store" ON "Sales"."ss_store_sk" = "Store"."s_store_sk"
LEFT JOIN "customer" AS "Customer" ON "Sales"."ss_customer_sk" = "Customer"."c_customer_sk"
LEFT JOIN "store_returns" AS "Returns" ON "Sales"."ss_ticket_number" = "Returns"."sr_ticket_number" AND "Sales"."ss_item_sk" = "Returns"."sr_item_sk"
WHERE ("Date"."d_date" >= CAST('2001-01-01' AS date)) AND ("Date"."d_date" < CAST('2003-01-01' AS date))
    AND (UPPER("Store"."s_store_name") <> 'ESE' OR "Store"."s_store_name" IS NULL)
GROUP BY 1, 2
ORDER BY 1 DESC, 2
LIMIT 500;

-- Each genre's share of a month's royalties.
SELECT date_trunc('month', p.began) AS month, coalesce(a.genre, 'unknown') AS genre, sum(p.royalty) AS royalties,
    100 * sum(p.royalty) / sum(sum(p.royalty)) OVER (PARTITION BY date_trunc('month', p.began)) AS percent
FROM play p
JOIN track t ON t.isrc = p.track
LEFT JOIN artist a ON a.code = t.artist
GROUP BY date_trunc('month', p.began), coalesce(a.genre, 'unknown')
ORDER BY 1, 2;

-- The genre that each paying listener heard last.
WITH last_plays AS (
    SELECT listener, max(began) AS began FROM play GROUP BY listener
)
SELECT a.genre, count(*) AS listeners, min(p.began) AS longest_away
FROM last_plays lp
JOIN play p ON p.listener = lp.listener AND p.began = lp.began
JOIN listener l ON l.handle = p.listener
JOIN track t ON t.isrc = p.track
JOIN artist a ON a.code = t.artist
WHERE l.tier <> 'free'
GROUP BY a.genre
ORDER BY listeners DESC, a.genre;

-- How listeners move from one device to the next.
SELECT previous_device, device, count(*) AS moves
FROM (
    SELECT p.device, lag(p.device) OVER (PARTITION BY p.listener ORDER BY p.began, p.token) AS previous_device
    FROM play p
    JOIN listener l ON l.handle = p.listener
    WHERE l.country IN ('DE', 'FR', 'GB')
) steps
WHERE previous_device <> device
GROUP BY 1, 2
ORDER BY moves DESC, 1, 2;

-- The quartiles of a listener's plays, by tier and decade of birth.
WITH totals AS (
    SELECT l.handle, l.tier, l.born / 10 * 10 AS decade, count(p.token) AS plays
    FROM listener l
    LEFT JOIN play p ON p.listener = l.handle
    GROUP BY 1, 2, 3
)
SELECT tier, decade, count(*) AS listeners,
    percentile_cont(0.25) WITHIN GROUP (ORDER BY plays) AS lower_quartile,
    percentile_cont(0.5) WITHIN GROUP (ORDER BY plays) AS median,
    percentile_cont(0.75) WITHIN GROUP (ORDER BY plays) AS upper_quartile
FROM totals
GROUP BY tier, decade
ORDER BY tier, decade;

-- Hours heard, rolled up from months to years.
SELECT l.country, extract(year FROM began) AS year, extract(month FROM began) AS month,
    grouping(l.country, extract(year FROM began), extract(month FROM began)) AS level, sum(heard) / 3600.0 AS hours, count(*) AS plays
FROM play
JOIN listener l ON l.handle = play.listener
GROUP BY ROLLUP (l.country, extract(year FROM began), extract(month FROM began))
ORDER BY level, 1, 2, 3;

-- Listeners who are new or back in a month, and those who stayed from the month before.
WITH months AS (
    SELECT DISTINCT listener, date_trunc('month', began) AS month
    FROM play
    WHERE listener IS NOT NULL AND began < TIMESTAMP '2025-01-01'
)
SELECT this.month, count(*) AS active, count(previous.listener) AS retained, count(*) - count(previous.listener) AS new_or_back
FROM months this
LEFT JOIN months previous ON previous.listener = this.listener AND previous.month = this.month - INTERVAL '1 month'
GROUP BY this.month
ORDER BY this.month;

-- Plays in a car that the same listener follows with one on a speaker within a day.
SELECT l.tier, count(DISTINCT car.token) AS followed, count(*) AS pairs
FROM play car
JOIN play home ON home.listener = car.listener AND home.began > car.began AND home.began <= car.began + INTERVAL '1 day'
JOIN listener l ON l.handle = car.listener
WHERE car.device = 'car' AND home.device = 'speaker' AND car.began >= TIMESTAMP '2025-10-01'
GROUP BY l.tier
ORDER BY l.tier;

-- Listeners in tenths by their royalties.
WITH earned AS (
    SELECT listener, sum(royalty) AS royalties, count(DISTINCT track) AS tracks
    FROM play
    WHERE listener IS NOT NULL AND began >= TIMESTAMP '2025-01-01'
    GROUP BY listener
)
SELECT decile, count(*) AS listeners, sum(royalties) AS royalties, avg(tracks) AS average_tracks
FROM (SELECT *, ntile(10) OVER (ORDER BY royalties DESC, listener) AS decile FROM earned) ranked
GROUP BY decile
ORDER BY decile;

-- Jazz artists, each with figures from subqueries.
SELECT a.code, a.country,
    (SELECT count(*) FROM track t WHERE t.artist = a.code) AS tracks,
    (SELECT avg(t.seconds) FROM track t WHERE t.artist = a.code) AS average_length,
    (SELECT coalesce(sum(p.royalty), 0) FROM play p JOIN track t ON t.isrc = p.track WHERE t.artist = a.code) AS royalties
FROM artist a
WHERE a.genre = 'jazz'
ORDER BY royalties DESC, a.code
LIMIT 100;

-- A heat map of the week, as its tool writes it.
SELECT "source"."weekday" AS "weekday", "source"."hour" AS "hour", COUNT(*) AS "count", AVG("source"."completed") AS "avg"
FROM (
    SELECT CAST(extract(isodow FROM "play"."began") AS integer) AS "weekday", CAST(extract(hour FROM "play"."began") AS integer) AS "hour",
        CASE WHEN "play"."heard" >= 0.9 * "Track"."seconds" THEN 1 ELSE 0 END AS "completed",
        "Track"."title" AS "Track__title", "Artist"."genre" AS "Artist__genre", "Listener"."tier" AS "Listener__tier"
    FROM "play"
    LEFT JOIN "track" AS "Track" ON "play"."track" = "Track"."isrc"
    LEFT JOIN "artist" AS "Artist" ON "Track"."artist" = "Artist"."code"
    LEFT JOIN "listener" AS "Listener" ON "play"."listener" = "Listener"."handle"
) AS "source"
WHERE (LOWER("source"."Track__title") LIKE '%night%') AND (("source"."Artist__genre" = 'pop') OR ("source"."Artist__genre" = 'rock'))
GROUP BY "source"."weekday", "source"."hour"
ORDER BY "source"."weekday" ASC, "source"."hour" ASC;
