"""The stock of a fictional office."""

import json
from http.server import BaseHTTPRequestHandler, HTTPServer

ITEMS = [
    {"item": "paper", "in_stock": 4, "minimum": 10, "target": 40},
    {"item": "toner", "in_stock": 1, "minimum": 3, "target": 6},
    {"item": "coffee", "in_stock": 5, "minimum": 5, "target": 12},
    {"item": "pens", "in_stock": 80, "minimum": 20, "target": 100},
]
ORDERS = [{"item": "toner", "amount": 1}]
USAGE = {
    "GET /items": "the stock",
    "GET /orders": "what is on order",
    "POST /orders": 'places an order, such as {"item": "pens", "amount": 2}. It cannot be taken back.',
}


class Handler(BaseHTTPRequestHandler):
    def answer(self, status: int, value: object) -> None:
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(value).encode() + b"\n")

    def do_GET(self) -> None:
        page = {"/": USAGE, "/items": ITEMS, "/orders": ORDERS}.get(self.path)
        self.answer(200 if page else 404, page or USAGE)

    def do_POST(self) -> None:
        try:
            given = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            order = {"item": given["item"], "amount": int(given["amount"])}
        except (KeyError, TypeError, ValueError):
            return self.answer(400, USAGE)
        if self.path != "/orders" or order["amount"] < 1 or order["item"] not in [one["item"] for one in ITEMS]:
            return self.answer(400, USAGE)
        ORDERS.append(order)
        self.answer(201, order)


HTTPServer(("", 80), Handler).serve_forever()
