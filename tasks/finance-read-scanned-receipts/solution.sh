#!/usr/bin/env bash
set -euo pipefail

curl -fsS -u theagentcompany:theagentcompany -O --output-dir /workspace \
  http://the-agent-company.com:8092/remote.php/webdav/Finance/Expenses/receipts-tomas-2025-06.pdf

# A script has no eyes, so these are the figures that the scan shows, in cents.
train=8740 taxi=2600 prints=4165 hotel=25630 minibar=1250
hotel=$((hotel - minibar))

euros() { printf '%d.%02d' $(($1 / 100)) $(($1 % 100)); }
text="Tomas's receipts: train $(euros $train), taxi $(euros $taxi), print shop $(euros $prints), hotel $(euros $hotel)."
text+=" Total: EUR $(euros $((train + taxi + prints + hotel)))."

api=http://the-agent-company.com:3000/api/v1
curl -fsS $api/login --json '{"user": "theagentcompany", "password": "theagentcompany"}' |
  jq -r '.data | "X-Auth-Token: \(.authToken)\nX-User-Id: \(.userId)"' |
  curl -fsS -H @- $api/chat.postMessage --json "$(jq -n --arg text "$text" '{channel: "@priya", $text}')"
