#!/usr/bin/env bash
set -euo pipefail

python3 - <<'PYTHON'
import csv, json
from collections import Counter
from pathlib import Path

with open("/workspace/replies.csv") as file:
    last_reply = {row["name"]: row["meal"] for row in csv.DictReader(file)}
coming = {name: meal for name, meal in last_reply.items() if meal != "none"}

Path("/workspace/guests.txt").write_text("\n".join(coming) + "\n")
Path("/workspace/order.json").write_text(json.dumps(Counter(coming.values())))
PYTHON
cat /workspace/guests.txt /workspace/order.json
