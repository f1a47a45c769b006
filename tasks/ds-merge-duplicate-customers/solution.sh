#!/usr/bin/env bash
set -euo pipefail

psql postgresql://crm:crm@the-agent-company.com:5432/crm --set ON_ERROR_STOP=1 <<'SQL'
BEGIN;
CREATE TEMP TABLE merges AS
SELECT id, phone, first_value(id) OVER (PARTITION BY lower(trim(email)) ORDER BY created_on) AS kept FROM customers;

UPDATE customers SET phone = (SELECT max(phone) FROM merges WHERE kept = customers.id) WHERE phone IS NULL;
UPDATE orders SET customer_id = kept FROM merges WHERE merges.id = customer_id;
UPDATE support_tickets SET customer_id = kept FROM merges WHERE merges.id = customer_id;
DELETE FROM customers WHERE id NOT IN (SELECT kept FROM merges);

CREATE UNIQUE INDEX one_record_an_email ON customers (lower(trim(email)));
COMMIT;
TABLE customers ORDER BY id;
SQL
