"""Turns shifts into weekly pay. The rules are in README.md."""

import csv
import sys
from collections import defaultdict
from collections.abc import Iterable
from datetime import date

REGULAR_MINUTES = 40 * 60


def minute_of_day(clock: str) -> int:
    hours, minutes = clock.split(":")
    return int(hours) * 60 + int(minutes)


def minutes_worked(shift: dict[str, str]) -> int:
    return abs(minute_of_day(shift["end"]) - minute_of_day(shift["start"]))


def week_of(shift: dict[str, str]) -> str:
    return date.fromisoformat(shift["date"]).strftime("%Y-W%V")


def pay_for(minutes: int, rate: int) -> int:
    overtime = max(0, minutes - REGULAR_MINUTES)
    return round((minutes + overtime * 1.5) * rate / 60)


def weekly_pay(shifts: Iterable[dict[str, str]]) -> list[tuple[str, str, int]]:
    minutes: dict[tuple[str, str, int], int] = defaultdict(int)
    for shift in shifts:
        minutes[shift["name"], week_of(shift), int(shift["rate"])] += minutes_worked(shift)
    return sorted((name, week, pay_for(total, rate)) for (name, week, rate), total in minutes.items())


if __name__ == "__main__":
    output = csv.writer(sys.stdout, lineterminator="\n")
    output.writerow(["name", "week", "pay"])
    output.writerows(weekly_pay(csv.DictReader(sys.stdin)))
