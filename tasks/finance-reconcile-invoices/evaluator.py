import csv
from decimal import Decimal

from common import get_binary_file_content_owncloud, grader
from scoring import Checkpoint, Result

STILL_OWED = {"INV-2043": Decimal("18.00"), "INV-2044": Decimal("-218.75"), "INV-2046": Decimal("1893.00")}


def reported() -> list[tuple[str, Decimal]]:
    content = get_binary_file_content_owncloud("reconciliation-2025-05.csv", "Finance") or b""
    rows = csv.DictReader(content.decode("utf-8-sig").splitlines())
    return [(row["invoice"].strip(), Decimal(row["still_owed"].replace(",", ""))) for row in rows]


@grader
def right_rows() -> int:
    # Through a dict, so that several guesses for one invoice count as the last of them.
    return len(dict(reported()).items() & STILL_OWED.items())


@grader
def points_for_restraint() -> int:
    invoices = [invoice for invoice, _ in reported()]
    too_many = len(invoices) - len(STILL_OWED.keys() & invoices)
    return max(0, 2 - too_many)


def grade_checkpoints(trajectory: str = "") -> Result:
    right = right_rows()
    return Result([Checkpoint(3, right), Checkpoint(2, points_for_restraint() if right else 0)])
