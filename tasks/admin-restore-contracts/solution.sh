#!/usr/bin/env bash
set -euo pipefail
cd /workspace/backups

verdicts=$(sha256sum --check SHA256SUMS || true)
echo "$verdicts"

mapfile -t sound < <(sed -n 's/: OK$//p' <<<"$verdicts" | sort --reverse)
for backup in "${sound[@]}"; do
  if tar --list --file "$backup" share/contracts 2>/dev/null; then
    tar --extract --file "$backup" --directory /workspace share/contracts
    echo "Restored from $backup."
    break
  fi
done
