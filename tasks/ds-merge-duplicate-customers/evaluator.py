from common import grader, run_submission
from scoring import Checkpoint, Result

PSQL = ["/usr/lib/postgresql/17/bin/psql", "--no-psqlrc", "--quiet", "--csv", "--tuples-only", "--set=ON_ERROR_STOP=1"]
# By address, because the agent can edit /etc/hosts.
DATABASE = "postgresql://examiner:slate-heron-7730@127.0.0.1:5432/crm"
STATEMENT_FAILED = 3

PHONES = {1: "555-0104", 3: "555-0103", 5: "555-0105", 6: "", 7: "555-0109", 10: "555-0110"}
OWNERS = {"orders": [1, 5, 1, 3, 5, 1, 7, 6, 10], "support_tickets": [1, 5, 6, 7]}


def psql(sql: str) -> tuple[int, list[str]]:
    """Psql's exit code and rows. The transaction is never committed, so grading changes nothing."""
    run = run_submission([*PSQL, DATABASE], input=f"BEGIN; {sql};")
    if run.returncode not in (0, STATEMENT_FAILED):
        raise ConnectionError(run.stderr)
    return run.returncode, run.stdout.splitlines()


@grader
def points_for_customers() -> int:
    _, rows = psql("SELECT id, phone FROM public.customers ORDER BY id")
    oldest_are_left = [int(row.split(",")[0]) for row in rows] == list(PHONES)
    return oldest_are_left + (rows == [f"{customer},{phone}" for customer, phone in PHONES.items()])


@grader
def history_moved(table: str) -> bool:
    _, rows = psql(f"SELECT customer_id FROM public.{table} ORDER BY id")
    return [int(row) for row in rows] == OWNERS[table]


def can_add(*emails: str) -> bool:
    inserts = [f"INSERT INTO public.customers (name, email) VALUES ('Kim', '{email}')" for email in emails]
    return psql("; ".join([*inserts, "SET CONSTRAINTS ALL IMMEDIATE"]))[0] == 0


@grader
def duplicates_are_refused() -> bool:
    kim = "kim@heath.example"
    return can_add(kim, "kim@granite.example") and not any(
        can_add(kim, twin) for twin in (kim, kim.upper(), f" {kim} ")
    )


def grade_checkpoints(trajectory: str = "") -> Result:
    return Result(
        [
            Checkpoint(2, points_for_customers()),
            Checkpoint(2, history_moved("orders") + history_moved("support_tickets")),
            Checkpoint(1, duplicates_are_refused()),
        ]
    )
