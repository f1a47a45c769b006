"""What the share held on each day of March 2025. The init script and the evaluator both go by it."""

FIRST_BACKUP, LAST_SOUND, DAMAGED, TODAY = 8, 11, 12, 15

# The day on which each version was saved, and its monthly fee.
CONTRACTS = {
    "alder-dental.txt": {1: 1200},
    "birch-legal.txt": {1: 2400, 10: 2650},
    "cedar-studio.txt": {1: 800, 11: 950, 12: 990},
    "dune-travel.txt": {9: 3100},
}


def contracts_on(day: int) -> dict[str, bytes]:
    files = {}
    for name, fees in CONTRACTS.items():
        if versions := [saved for saved in fees if saved <= day]:
            saved = max(versions)
            text = f"Service agreement\nRevised: 2025-03-{saved:02}\nMonthly fee: EUR {fees[saved]}\n"
            files[f"contracts/{name}"] = text.encode()
    return files


def other_files_on(day: int) -> dict[str, bytes]:
    visits = "".join(f"2025-03-{past:02},{past * 7 % 11}\n" for past in range(1, day + 1))
    minutes = {f"minutes/2025-03-{past:02}.txt": b"Stand-up. Nothing to report.\n" for past in range(3, day + 1, 7)}
    return {"reception/visitors.csv": f"date,visitors\n{visits}".encode(), **minutes}
