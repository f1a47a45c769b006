#!/usr/bin/env bash
set -euo pipefail
cd /workspace/payroll

python3 -B -m unittest || echo "Reproduced."

sed -i \
  -e 's|return abs(\(.*\))$|return (\1) % (24 * 60)|' \
  -e 's|%Y-W%V|%G-W%V|' \
  -e 's|return round(.*|return ((2 * minutes + overtime) * rate + 60) // 120|' \
  pay.py

python3 -B -m unittest
