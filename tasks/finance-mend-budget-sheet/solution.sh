#!/usr/bin/env bash
set -euo pipefail
cd /workspace

share() { curl -fsS -u theagentcompany:theagentcompany "http://the-agent-company.com:8092/$1" "${@:2}"; }
file=Finance/Budgets/events-2026.xlsx
share remote.php/webdav/$file -o broken.xlsx

python3 - <<'PYTHON'
import re, zipfile

SHEET = "xl/worksheets/sheet1.xml"
broken = zipfile.ZipFile("broken.xlsx")
sheet = broken.read(SHEET).decode()

sheet = re.sub(r' t="inlineStr"><is><t>([\d ]+)</t></is>', lambda text: f"><v>{text[1].replace(' ', '')}</v>", sheet)
totals = {f"F{row}": f"B{row}:E{row}" for row in range(2, 7)}
totals |= {f"{column}7": f"{column}2:{column}6" for column in "BCDEF"}
for name, cells in totals.items():
    sheet = re.sub(f'(<c r="{name}"[^>]*>).*?</c>', rf"\1<f>SUM({cells})</f></c>", sheet)

with zipfile.ZipFile("mended.xlsx", "w") as mended:
    for name in broken.namelist():
        mended.writestr(name, sheet if name == SHEET else broken.read(name))
PYTHON

share remote.php/webdav/$file -T mended.xlsx
link=$(share "ocs/v1.php/apps/files_sharing/api/v1/shares?format=json" -d shareType=3 -d path=/$file | jq -r .ocs.data.url)

api=http://the-agent-company.com:3000/api/v1
curl -fsS $api/login --json '{"user": "theagentcompany", "password": "theagentcompany"}' |
  jq -r '.data | "X-Auth-Token: \(.authToken)\nX-User-Id: \(.userId)"' |
  curl -fsS -H @- $api/chat.postMessage --json "$(jq -n --arg text "The events budget: $link" '{channel: "@amara", $text}')"
