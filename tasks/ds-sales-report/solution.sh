#!/usr/bin/env bash
set -euo pipefail
cd /workspace

sqlite3 -bail sales.db <<'SQL'
CREATE TEMP VIEW sales AS
SELECT orders.id, name, email, region, placed_at,
       (SELECT sum(units * unit_price_cents) FROM order_lines WHERE order_id = orders.id)
       - (SELECT coalesce(sum(amount_cents), 0) FROM refunds WHERE order_id = orders.id) AS net
FROM orders JOIN customers ON customers.id = customer_id
WHERE status != 'cancelled' AND NOT is_internal AND placed_at >= '2025-01-01' AND placed_at < '2025-07-01';

.once report.json
SELECT json_object(
  'net_revenue', (SELECT sum(net) FROM sales),
  'net_revenue_by_region', (
    SELECT json_group_object(region, net) FROM (SELECT region, sum(net) AS net FROM sales GROUP BY region)),
  'most_units_sold', (
    SELECT products.name FROM order_lines JOIN products ON products.id = product_id
    WHERE order_id IN (SELECT id FROM sales) GROUP BY product_id ORDER BY sum(units) DESC LIMIT 1));

.headers on
.mode csv
.once lapsed.csv
SELECT name, email FROM sales GROUP BY email HAVING max(placed_at) < '2025-04-01';
SQL
cat report.json lapsed.csv
