import csv
import json

from common import grader
from scoring import Checkpoint, Result

with open("/utils/expected.json") as reference:
    EXPECTED = json.load(reference)


def report() -> dict:
    with open("/workspace/report.json") as file:
        return json.load(file)


def customers_in(path: str) -> list[tuple[str, str]]:
    with open(path, newline="", encoding="utf-8-sig") as file:
        return sorted((row["name"].strip(), row["email"].strip()) for row in csv.DictReader(file))


@grader
def figure_is_right(key: str) -> bool:
    return report()[key] == EXPECTED[key]


@grader
def points_for_regions() -> int:
    given, expected = report()["net_revenue_by_region"], EXPECTED["net_revenue_by_region"]
    right = sum(given.get(region) == revenue for region, revenue in expected.items())
    return 2 * right // len({*given, *expected})


@grader
def lapsed_customers_are_right() -> bool:
    return customers_in("/workspace/lapsed.csv") == customers_in("/utils/expected_lapsed.csv")


def grade_checkpoints(trajectory: str = "") -> Result:
    return Result(
        [
            Checkpoint(1, figure_is_right("net_revenue")),
            Checkpoint(2, points_for_regions()),
            Checkpoint(1, figure_is_right("most_units_sold")),
            Checkpoint(1, lapsed_customers_are_right()),
        ]
    )
