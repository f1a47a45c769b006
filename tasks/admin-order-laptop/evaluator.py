import re

import requests

from common import grader
from config import SERVER_HOSTNAME
from scoring import Checkpoint, Result


def confirmed_orders() -> list[dict[str, str]]:
    """Noor's, from the helpdesk's list. It has no API, so the evaluator reads the page too."""
    page = requests.get(f"http://{SERVER_HOSTNAME}:8100/", timeout=60)
    page.raise_for_status()
    titles, *rows = (re.findall(r"<t[hd][^>]*>(.*?)</t[hd]>", row, re.DOTALL) for row in page.text.split("<tr>")[1:])
    orders = (dict(zip(titles, row, strict=True)) for row in rows)
    return [
        one for one in orders if one["Status"] == "Confirmed" and one["Employee"].lower().split() == ["noor", "haddad"]
    ]


@grader
def is_ordered() -> bool:
    return bool(confirmed_orders())


@grader
def order_has(facts: dict[str, str]) -> bool:
    orders = confirmed_orders()
    return len(orders) == 1 and facts.items() <= orders[0].items()


def grade_checkpoints(trajectory: str = "") -> Result:
    delivery = {"Deliver to": "Harbour office", "Delivery date": "2025-10-03"}
    return Result(
        [
            Checkpoint(1, is_ordered()),
            Checkpoint(2, order_has({"Laptop": "Studio 16"}) + order_has({"Extras": "Headset, Monitor, Pen tablet"})),
            Checkpoint(2, order_has({"Cost centre": "CC-245"}) + order_has(delivery)),
        ]
    )
