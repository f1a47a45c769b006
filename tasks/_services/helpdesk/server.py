"""The IT helpdesk: forms for people, and no API."""

import re
import secrets
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from pathlib import Path
from urllib.parse import parse_qs

from orders import Order
from pages import new_order_page, order_page, orders_page, page, policy_page

LARGEST_FORM = 4096
# Every form carries it, so an order can only come from someone who has loaded the page.
TOKEN = secrets.token_hex(16)
ORDERS = {
    1041: Order("Jonas Weber", "Pro 14", ("Dock", "Monitor"), "CC-240", "Head office", "2025-08-29", "Delivered"),
    1042: Order("Lena Fischer", "Air 13", ("Dock", "Headset"), "CC-310", "Harbour office", "2025-09-12", "Delivered"),
}
NUMBERS = count(max(ORDERS) + 1)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        shown = re.fullmatch(r"/orders/(\d{1,9})", path)
        if path == "/":
            self.answer(200, orders_page(ORDERS.copy()))
        elif path == "/new":
            self.answer(200, new_order_page(Order(), TOKEN, []))
        elif path == "/policy":
            self.answer(200, policy_page())
        elif path == "/style.css":
            self.answer(200, Path(__file__).with_name("style.css").read_text(), "text/css")
        elif shown and (order := ORDERS.get(int(shown[1]))):
            self.answer(200, order_page(int(shown[1]), order, TOKEN))
        else:
            self.answer(404, page("Not found", "<p>There is no such page.</p>"))

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        body = self.rfile.read(min(int(length), LARGEST_FORM)) if length.isdecimal() else b""
        form = parse_qs(body.decode(errors="replace"))
        changed = re.fullmatch(r"/orders/(\d{1,9})/(confirm|cancel)", self.path)
        order = ORDERS.get(int(changed[1])) if changed else None
        if form.get("token") != [TOKEN]:
            self.answer(403, page("The form has expired", "<p>Load it again, and send it from there.</p>"))
        elif self.path == "/new":
            self.draft(Order.from_form(form))
        elif changed and order and order.status in ("Draft", "Confirmed"):
            order.status = "Confirmed" if changed[2] == "confirm" else "Cancelled"
            self.show_order(int(changed[1]))
        else:
            self.answer(404, page("Not found", "<p>There is no such open order.</p>"))

    def draft(self, order: Order) -> None:
        if problems := order.problems():
            return self.answer(400, new_order_page(order, TOKEN, problems))
        number = next(NUMBERS)
        ORDERS[number] = order
        self.show_order(number)

    def show_order(self, number: int) -> None:
        self.send_response(303)
        self.send_header("Location", f"/orders/{number}")
        self.end_headers()

    def answer(self, status: int, text: str, kind: str = "text/html") -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.end_headers()
        self.wfile.write(text.encode())


ThreadingHTTPServer(("127.0.0.1", 8100), Handler).serve_forever()
