#!/usr/bin/env bash
set -euo pipefail

helpdesk=http://the-agent-company.com:8100
policy=$(curl -fsS $helpdesk/policy | sed 's/<\/td>/|/g; s/<[^>]*>//g')
echo "$policy"
IFS='|' read -r _ laptop extras _ < <(grep '^Designer|' <<<"$policy")
IFS='|' read -r _ cost_centre office _ < <(grep '^Trailmap|' <<<"$policy")
token=$(curl -fsS $helpdesk/new | grep -oP 'name="token" value="\K\w+')

draft=$(curl -fsS $helpdesk/new -w '%{redirect_url}' -d "token=$token" -d "employee=Noor Haddad" -d "laptop=$laptop" \
  -d "extras=${extras//, /\&extras=}" -d extras=Headset -d "cost_centre=$cost_centre" -d "place=$office" -d day=2025-10-03)
curl -fsS "$draft/confirm" -d "token=$token"
