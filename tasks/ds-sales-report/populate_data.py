"""Writes the shop's database. It is the same on every run; expected.json and expected_lapsed.csv depend on that."""

import datetime
import random
import sqlite3

SCHEMA = """
CREATE TABLE customers (id INTEGER PRIMARY KEY, name TEXT, email TEXT, region TEXT, is_internal INTEGER);
CREATE TABLE products (id INTEGER PRIMARY KEY, name TEXT, list_price_cents INTEGER);
CREATE TABLE orders (id INTEGER PRIMARY KEY, customer_id REFERENCES customers, placed_at TEXT, status TEXT);
CREATE TABLE order_lines (order_id REFERENCES orders, product_id REFERENCES products, units INTEGER,
                          unit_price_cents INTEGER);
CREATE TABLE refunds (order_id REFERENCES orders, paid_at TEXT, amount_cents INTEGER);
"""
PRODUCTS = [("Desk lamp", 3490), ("Monitor arm", 8900), ("Cable tray", 1950), ("Footrest", 2790), ("Desk mat", 2400)]
PLACES = ["Alder", "Birch", "Cedar", "Dune", "Elm", "Fjord", "Granite", "Heath"]
TRADES = ["Dental", "Legal", "Studio", "Travel"]
REGIONS = ["East", "North", "South", "West"]
INTERNAL_ID = 99

# Of the random module, only random() promises the same numbers in every version of Python.
draw = random.Random(2025).random


def below(limit: int) -> int:
    return int(draw() * limit)


def add_order(db: sqlite3.Connection, customer: int, placed: datetime.datetime) -> None:
    status = ["delivered", "delivered", "delivered", "shipped", "cancelled"][below(5)]
    order = db.execute("INSERT INTO orders VALUES (NULL, ?, ?, ?)", (customer, str(placed), status)).lastrowid
    for _ in range(1 + below(3)):
        product = below(len(PRODUCTS))
        price = PRODUCTS[product][1] * (100 - 5 * below(3)) // 100
        db.execute("INSERT INTO order_lines VALUES (?, ?, ?, ?)", (order, product + 1, 1 + below(6), price))
    if status == "cancelled" or customer == INTERNAL_ID:
        db.execute("INSERT INTO order_lines VALUES (?, 1, 40, ?)", (order, PRODUCTS[0][1]))
    if status == "delivered" and below(5) == 0:
        for _ in range(1 + below(2)):
            paid = placed + datetime.timedelta(days=5 + below(40))
            db.execute("INSERT INTO refunds VALUES (?, ?, ?)", (order, str(paid), 300 + 50 * below(10)))


with sqlite3.connect("/workspace/sales.db") as db:
    db.executescript(f"PRAGMA synchronous = OFF; {SCHEMA}")
    db.executemany("INSERT INTO products VALUES (NULL, ?, ?)", PRODUCTS)
    names = [f"{place} {trade}" for place in PLACES for trade in TRADES]
    for name in names:
        email = f"office@{name.lower().replace(' ', '-')}.example"
        db.execute("INSERT INTO customers VALUES (NULL, ?, ?, ?, 0)", (name, email, REGIONS[below(4)]))
    db.execute("INSERT INTO customers VALUES (?, 'Checkout QA', 'qa@shop.example', 'North', 1)", (INTERNAL_ID,))

    december = datetime.datetime(2024, 12, 1)
    for minute in sorted(below(243 * 24 * 60) for _ in range(160)):
        add_order(db, 1 + below(len(names)), december + datetime.timedelta(minutes=minute))
    for day in range(35, 100, 12):
        add_order(db, INTERNAL_ID, december + datetime.timedelta(days=day))
