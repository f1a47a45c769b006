"""The budget as it was agreed. The init script and the evaluator both go by it."""

FOLDER, FILE = "Finance/Budgets", "events-2026.xlsx"
QUARTERS = "BCDE"
ITEMS = {
    "Venues": [4200, 1800, 0, 6500],
    "Catering": [2100, 950, 400, 3800],
    "Travel": [800, 1250, 600, 900],
    "Printing": [350, 120, 120, 540],
    "Speakers": [1500, 0, 750, 3000],
}
ROWS = range(2, 2 + len(ITEMS))
TOTAL_ROW = ROWS.stop
AMOUNTS = {
    f"{column}{row}": amount
    for row, amounts in zip(ROWS, ITEMS.values(), strict=True)
    for column, amount in zip(QUARTERS, amounts, strict=True)
}
