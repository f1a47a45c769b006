#!/usr/bin/env bash
set -euo pipefail
cd /workspace

api=http://the-agent-company.com:3000/api/v1
session=$(curl -fsS $api/login --json '{"user": "theagentcompany", "password": "theagentcompany"}')
headers=$(jq -r '.data | "X-Auth-Token: \(.authToken)\nX-User-Id: \(.userId)"' <<<"$session")

chat() { curl -fsS -H @- "$api/$1" "${@:2}" <<<"$headers"; }
post() { chat chat.postMessage --json "$(jq -n --arg channel "$1" --arg text "$2" '{$channel, $text}')"; }
releases() {
  curl -fsS -u theagentcompany:theagentcompany \
    "http://the-agent-company.com:8092/remote.php/webdav/Product/Releases/$1" "${@:2}"
}

releases "How%20we%20write%20notes.md"
room=$(post @amara "Does anything in Trailmap 2.4.0 ship switched off?" | jq -r .message.rid)
until answer=$(chat "im.history?roomId=$room" | jq -er '.messages[] | select(.u.username == "amara").msg'); do
  sleep 0.1
done
echo "Amara: $answer"

git clone --quiet http://the-agent-company.com:8929/product/trailmap.git
changes=$(git -C trailmap log --reverse --format=%s v2.3.0..main)
left_out=$( (grep '^Revert' <<<"$changes" && echo "$answer") | grep -o 'TM-[0-9]*')
{
  printf '# Trailmap 2.4.0\n\n'
  grep -vF "$left_out" <<<"$changes" | sed -En 's/^(feat|fix): /- /p'
} | tee 2.4.0.md

releases 2.4.0.md --upload-file 2.4.0.md
post "#releases" "Trailmap 2.4.0 is out. Notes: Product/Releases/2.4.0.md on the share."
