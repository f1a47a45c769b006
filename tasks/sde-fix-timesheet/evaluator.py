from common import grader, run_submission
from scoring import Checkpoint, Result, bonus_for_completing_any

# Every run includes a week that was always right, so that a fix which breaks it earns nothing.
PLAIN_SHIFTS = ["Ada,2025-03-03,08:00,16:00,2000", "Ada,2025-03-09,10:15,12:45,2000"]
PLAIN_PAY = "Ada,2025-W10,21000"


@grader
def saw_the_test_fail(trajectory: str) -> bool:
    return "AssertionError: Lists differ" in trajectory


@grader
def pays(shifts: list[str], expected: list[str]) -> bool:
    timesheet = "\n".join(["name,date,start,end,rate", *shifts, *PLAIN_SHIFTS]) + "\n"
    run = run_submission(["python3", "pay.py"], cwd="/workspace/payroll", input=timesheet)
    return run.returncode == 0 and run.stdout.splitlines() == ["name,week,pay", PLAIN_PAY, *expected]


def grade_checkpoints(trajectory: str = "") -> Result:
    nights = ["Bo,2025-03-04,21:30,04:00,2200", "Bo,2025-03-09,23:00,00:00,2200"]
    long_week = [f"Cy,2025-03-0{day},07:00,16:00,1600" for day in range(3, 8)]
    new_year = ["Di,2024-12-30,09:00,17:00,1500", "Di,2025-01-02,09:00,13:00,1500"]
    half_cents = [f"Ed,2025-03-0{day},09:00,09:30,1503" for day in range(3, 6)]
    return Result(
        [
            Checkpoint(1, saw_the_test_fail(trajectory)),
            Checkpoint(1, pays(nights, ["Bo,2025-W10,16500"])),
            Checkpoint(2, pays(long_week, ["Cy,2025-W10,76000"]) + pays(new_year, ["Di,2025-W01,18000"])),
            Checkpoint(1, pays(half_cents, ["Ed,2025-W10,2255"])),
        ],
        bonus_for_completing_any,
    )
