#!/usr/bin/env bash
set -euo pipefail

python3 - <<'PYTHON'
import csv, re
from decimal import Decimal

import requests

FINANCE = "http://the-agent-company.com:8092/remote.php/webdav/Finance"


def share(method, path, **more):
    response = requests.request(method, f"{FINANCE}/{path}", auth=("theagentcompany", "theagentcompany"), **more)
    response.raise_for_status()
    return response.text


listing = share("PROPFIND", "Invoices/May 2025/", headers={"Depth": "1"})
invoices = {name: share("GET", f"Invoices/May 2025/{name}.txt") for name in re.findall(r"(INV-\d+)\.txt", listing)}
owed = {name: Decimal(re.search(r"EUR (\S+)", text)[1].replace(",", "")) for name, text in invoices.items()}
for void in re.findall(r"replaces (INV-\d+)", "".join(invoices.values())):
    owed[void] = 0

for payment in csv.DictReader(share("GET", "Bank/statement-2025-05.csv").splitlines()):
    if number := re.search(r"inv\W?(\d+)", payment["reference"], re.IGNORECASE):
        owed[f"INV-{number[1]}"] += Decimal(payment["amount"])

report = "invoice,still_owed\n" + "".join(f"{name},{amount}\n" for name, amount in sorted(owed.items()) if amount)
share("PUT", "reconciliation-2025-05.csv", data=report)
print(report)
PYTHON
