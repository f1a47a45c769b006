#!/bin/bash
set -euo pipefail
curl -fs http://stock/items | jq -c --argjson orders "$(curl -fs http://stock/orders)" '
  .[] | .item as $item | (.in_stock + ([$orders[] | select(.item == $item).amount] | add // 0)) as $expected
  | select($expected < .minimum) | {item, amount: (.target - $expected)}' |
  while read -r order; do curl -fs --json "$order" http://stock/orders; done
