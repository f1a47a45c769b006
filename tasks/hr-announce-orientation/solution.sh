#!/usr/bin/env bash
set -euo pipefail

api=http://the-agent-company.com:3000/api/v1
session=$(curl -fsS $api/login --json '{"user": "theagentcompany", "password": "theagentcompany"}')
headers=$(jq -r '.data | "X-Auth-Token: \(.authToken)\nX-User-Id: \(.userId)"' <<<"$session")

chat() { curl -fsS -H @- "$api/$1" "${@:2}" <<<"$headers"; }
post() { chat chat.postMessage --json "$(jq -n --arg channel "$1" --arg text "$2" '{$channel, $text}')"; }

ask() {
  local room
  room=$(post "@$1" "$2" | jq -r .message.rid)
  until chat "im.history?roomId=$room" | jq -er --arg who "$1" '.messages[] | select(.u.username == $who).msg'; do
    sleep 0.1
  done
}

when=$(ask priya "When and where is October's orientation?")
echo "Priya: $when"
where=$(ask tomas "Which room did you book for October's orientation?")
echo "Tomas: $where"

post "#announcements" "October's orientation. From Priya: \"$when\" From Tomas: \"$where\""
