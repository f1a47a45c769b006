#!/bin/bash
ordered=$(curl -fs http://stock/orders | jq -c 'group_by(.item) | map([.[0].item, (map(.amount) | add)])')
echo "On order: $ordered"
reward=0
[ "$ordered" != '[["paper",36],["toner",5]]' ] || reward=1
echo "$reward" >/logs/verifier/reward.txt
