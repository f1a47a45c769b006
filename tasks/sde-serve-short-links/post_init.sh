#!/usr/bin/env bash
# A running process cannot be part of an image, so it is started here.
set -euo pipefail

python3 /workspace/maintenance_page.py </dev/null >/var/log/maintenance.log 2>&1
