-- Monthly revenue by channel and category, from one model over the three tables of sales.
WITH sales AS (
    SELECT 'store' AS channel, ss_sold_date_sk AS date_sk, ss_item_sk AS item_sk, ss_quantity AS quantity, ss_net_paid AS paid FROM store_sales
    UNION ALL
    SELECT 'catalog', cs_sold_date_sk, cs_item_sk, cs_quantity, cs_net_paid FROM catalog_sales
    UNION ALL
    SELECT 'web', ws_sold_date_sk, ws_item_sk, ws_quantity, ws_net_paid FROM web_sales
)
SELECT d.d_moy, s.channel, i.i_category, sum(s.quantity) AS units, sum(s.paid) AS revenue
FROM sales s
JOIN date_dim d ON d.d_date_sk = s.date_sk
JOIN item i ON i.i_item_sk = s.item_sk
WHERE d.d_year = 2001
GROUP BY 1, 2, 3
ORDER BY 1, 2, 3;

-- What each customer last bought in a store.
WITH ranked AS (
    SELECT ss_customer_sk, ss_item_sk, ss_net_paid, d_date,
        row_number() OVER (PARTITION BY ss_customer_sk ORDER BY d_date DESC, ss_ticket_number DESC, ss_item_sk) AS recency
    FROM store_sales
    JOIN date_dim ON d_date_sk = ss_sold_date_sk
    WHERE ss_customer_sk IS NOT NULL
)
SELECT i_category, extract(year FROM d_date) AS last_year, count(*) AS customers, avg(ss_net_paid) AS average_paid
FROM ranked
JOIN item ON i_item_sk = ss_item_sk
WHERE recency = 1
GROUP BY 1, 2
ORDER BY 1, 2;

-- Days between a customer's catalog orders, by credit rating.
WITH orders AS (
    SELECT cs_bill_customer_sk AS customer_sk, cs_order_number AS order_number, min(d_date) AS ordered_on, sum(cs_net_paid) AS total
    FROM catalog_sales
    JOIN date_dim ON d_date_sk = cs_sold_date_sk
    GROUP BY 1, 2
), gaps AS (
    SELECT customer_sk, total,
        ordered_on - lag(ordered_on) OVER by_date AS days_since,
        total - lag(total) OVER by_date AS change
    FROM orders
    WINDOW by_date AS (PARTITION BY customer_sk ORDER BY ordered_on, order_number)
)
SELECT cd_credit_rating, count(*) AS orders, count(days_since) AS repeat_orders, avg(days_since) AS average_gap, sum(change) AS total_change
FROM gaps
JOIN customer ON c_customer_sk = customer_sk
JOIN customer_demographics ON cd_demo_sk = c_current_cdemo_sk
GROUP BY 1
ORDER BY 1;

-- The median and the 90th percentile of what a line costs, by category and year.
SELECT i_category, d_year, count(*) AS lines,
    percentile_cont(0.5) WITHIN GROUP (ORDER BY ss_net_paid::double precision) AS median_paid,
    percentile_cont(0.9) WITHIN GROUP (ORDER BY ss_net_paid::double precision) AS p90_paid
FROM store_sales
JOIN item ON i_item_sk = ss_item_sk
JOIN date_dim ON d_date_sk = ss_sold_date_sk
GROUP BY i_category, d_year
ORDER BY i_category, d_year;

-- A pivot table with every subtotal.
SELECT d_year, i_category, cd_gender, cd_education_status, grouping(d_year, i_category, cd_gender, cd_education_status) AS level,
    count(*) AS lines, sum(ss_net_profit) AS profit, avg(ss_quantity) AS average_quantity
FROM store_sales
JOIN date_dim ON d_date_sk = ss_sold_date_sk
JOIN item ON i_item_sk = ss_item_sk
JOIN customer_demographics ON cd_demo_sk = ss_cdemo_sk
GROUP BY CUBE (d_year, i_category, cd_gender, cd_education_status)
ORDER BY level, 1, 2, 3, 4;

-- Retention of store customers, by the month of their first purchase.
WITH activity AS (
    SELECT DISTINCT ss_customer_sk AS customer_sk, d_month_seq AS month
    FROM store_sales
    JOIN date_dim ON d_date_sk = ss_sold_date_sk
    WHERE ss_customer_sk IS NOT NULL
), cohorts AS (
    SELECT customer_sk, min(month) AS cohort FROM activity GROUP BY 1
)
SELECT cohort, month - cohort AS months_later, count(DISTINCT customer_sk) AS customers
FROM activity
JOIN cohorts USING (customer_sk)
WHERE month - cohort <= 12
GROUP BY 1, 2
ORDER BY 1, 2;

-- Web sales on the days that each promotion ran.
SELECT p_promo_id, count(*) AS lines, sum(ws_ext_sales_price) AS revenue
FROM promotion
JOIN web_sales ON ws_sold_date_sk BETWEEN p_start_date_sk AND p_end_date_sk
WHERE p_channel_dmail = 'Y'
GROUP BY p_promo_id
ORDER BY revenue DESC, p_promo_id
LIMIT 25;

-- Web orders that one country's preferred customers paid for or received.
SELECT c_birth_year, count(DISTINCT ws_order_number) AS orders, sum(ws_net_paid) AS paid
FROM customer
JOIN web_sales ON ws_bill_customer_sk = c_customer_sk OR ws_ship_customer_sk = c_customer_sk
WHERE c_birth_country = 'CHILE' AND c_preferred_cust_flag = 'Y'
GROUP BY 1
ORDER BY 1;

-- Lines sold at more than twice their item's average price.
SELECT s_store_name, i_category, count(*) AS lines, sum(ss.ss_ext_sales_price) AS revenue
FROM store_sales ss
JOIN store ON s_store_sk = ss.ss_store_sk
JOIN item ON i_item_sk = ss.ss_item_sk
WHERE ss.ss_sales_price > 2 * (SELECT avg(other.ss_sales_price) FROM store_sales other WHERE other.ss_item_sk = ss.ss_item_sk)
GROUP BY 1, 2
ORDER BY 1, 2;

-- A mart of customers, built from staging models.
WITH stg_customers AS (
    SELECT c_customer_sk AS customer_id, c_first_name || ' ' || c_last_name AS full_name, c_current_addr_sk AS address_id FROM customer
), stg_sales AS (
    SELECT ss_customer_sk AS customer_id, ss_ticket_number AS ticket, ss_sold_date_sk AS day, ss_net_paid AS paid FROM store_sales
), stg_returns AS (
    SELECT sr_customer_sk AS customer_id, sr_return_amt AS refunded FROM store_returns
), customer_sales AS (
    SELECT customer_id, min(day) AS first_day, max(day) AS last_day, count(DISTINCT ticket) AS visits, sum(paid) AS paid FROM stg_sales GROUP BY 1
), customer_returns AS (
    SELECT customer_id, sum(refunded) AS refunded FROM stg_returns GROUP BY 1
), final AS (
    SELECT c.customer_id, c.full_name, a.ca_state, s.first_day, s.last_day, coalesce(s.visits, 0) AS visits,
        coalesce(s.paid, 0) - coalesce(r.refunded, 0) AS lifetime_value
    FROM stg_customers c
    LEFT JOIN customer_sales s ON s.customer_id = c.customer_id
    LEFT JOIN customer_returns r ON r.customer_id = c.customer_id
    LEFT JOIN customer_address a ON a.ca_address_sk = c.address_id
)
SELECT * FROM final ORDER BY lifetime_value DESC, customer_id LIMIT 500;

-- Daily listeners, with a moving average of a week.
WITH daily AS (
    SELECT began::date AS day, count(DISTINCT listener) AS listeners, count(*) AS plays
    FROM play
    WHERE began >= TIMESTAMP '2025-01-01'
    GROUP BY 1
)
SELECT day, listeners, plays, avg(listeners) OVER (ORDER BY day ROWS BETWEEN 6 PRECEDING AND CURRENT ROW) AS week_average
FROM daily
ORDER BY day;

-- The device that each listener used last.
SELECT l.tier, latest.device, count(*) AS listeners
FROM (
    SELECT DISTINCT ON (listener) listener, device
    FROM play
    WHERE listener IS NOT NULL
    ORDER BY listener, began DESC, token
) latest
JOIN listener l ON l.handle = latest.listener
GROUP BY 1, 2
ORDER BY 1, 2;

-- Sessions, which end after half an hour of silence.
WITH marked AS (
    SELECT listener, began, token, heard,
        CASE WHEN began - lag(began) OVER (PARTITION BY listener ORDER BY began, token) <= INTERVAL '30 minutes' THEN 0 ELSE 1 END AS starts
    FROM play
    WHERE listener IS NOT NULL AND began >= TIMESTAMP '2025-07-01'
), numbered AS (
    SELECT listener, heard, sum(starts) OVER (PARTITION BY listener ORDER BY began, token) AS session FROM marked
), sessions AS (
    SELECT listener, session, count(*) AS plays, sum(heard) AS seconds FROM numbered GROUP BY 1, 2
)
SELECT tier, count(*) AS sessions, avg(plays) AS average_plays, max(seconds) AS longest
FROM sessions
JOIN listener ON handle = sessions.listener
GROUP BY tier
ORDER BY tier;

-- The median seconds heard, by country and device.
SELECT l.country, p.device, count(*) AS plays, percentile_cont(0.5) WITHIN GROUP (ORDER BY p.heard) AS median_heard
FROM play p
JOIN listener l ON l.handle = p.listener
GROUP BY 1, 2
HAVING count(*) >= 100
ORDER BY 1, 2;

-- Royalties with every subtotal.
SELECT a.genre, l.tier, p.device, grouping(a.genre, l.tier, p.device) AS level, count(*) AS plays, sum(p.royalty) AS royalties
FROM play p
JOIN track t ON t.isrc = p.track
JOIN artist a ON a.code = t.artist
LEFT JOIN listener l ON l.handle = p.listener
GROUP BY CUBE (a.genre, l.tier, p.device)
ORDER BY level, 1, 2, 3;

-- Listeners who come back, by the month of their first play.
WITH firsts AS (
    SELECT listener, date_trunc('month', min(began)) AS cohort FROM play WHERE listener IS NOT NULL GROUP BY listener
)
SELECT f.cohort, date_trunc('month', p.began) AS month, count(DISTINCT p.listener) AS active
FROM firsts f
JOIN play p ON p.listener = f.listener
GROUP BY 1, 2
ORDER BY 1, 2;

-- Plays in the four weeks up to each Monday.
SELECT monday, count(*) AS plays, sum(royalty) AS royalties
FROM generate_series(TIMESTAMP '2025-01-06', TIMESTAMP '2025-12-29', INTERVAL '7 days') AS weeks(monday)
JOIN play ON began >= monday - INTERVAL '28 days' AND began < monday
WHERE device = 'car'
GROUP BY monday
ORDER BY monday;

-- The three most played tracks in each country.
SELECT country, place, title, plays
FROM (
    SELECT l.country, t.isrc, t.title, count(*) AS plays, rank() OVER (PARTITION BY l.country ORDER BY count(*) DESC) AS place
    FROM play p
    JOIN listener l ON l.handle = p.listener
    JOIN track t ON t.isrc = p.track
    WHERE l.country IS NOT NULL
    GROUP BY l.country, t.isrc, t.title
) charts
WHERE place <= 3
ORDER BY country, place, isrc;

-- Plays that lasted longer than is usual for their track.
SELECT p.device, count(*) AS plays, avg(p.heard) AS average_heard
FROM play p
WHERE p.began >= TIMESTAMP '2025-12-01'
    AND p.heard > (SELECT avg(other.heard) FROM play other WHERE other.track = p.track)
GROUP BY p.device
ORDER BY p.device;

-- Listeners who played in the first half of the year, and not since.
SELECT l.country, l.tier, count(*) AS lapsed
FROM listener l
WHERE EXISTS (SELECT 1 FROM play p WHERE p.listener = l.handle AND p.began >= TIMESTAMP '2025-01-01' AND p.began < TIMESTAMP '2025-07-01')
    AND NOT EXISTS (SELECT 1 FROM play p WHERE p.listener = l.handle AND p.began >= TIMESTAMP '2025-07-01')
GROUP BY 1, 2
ORDER BY 1, 2;
