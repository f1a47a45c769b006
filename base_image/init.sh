#!/usr/bin/env bash
# Prepares a task for an agent of your own: bash /utils/init.sh
# Proctor does not call this script. It runs the same hooks in the same order, and the services and NPCs too.
set -euo pipefail

# Tasks call their services by this name. It is also a real domain, which must never get their traffic.
COMPANY_HOSTNAME=the-agent-company.com

fail() {
  echo "init.sh: $1" >&2
  exit "${2:-1}"
}

map_company_hostname() {
  local server=${SERVER_HOSTNAME:-localhost} address
  if grep -qwF "$COMPANY_HOSTNAME" /etc/hosts; then return; fi
  [ "$server" != "$COMPANY_HOSTNAME" ] || server=localhost
  address=$(python_default -c 'import socket, sys; print(socket.gethostbyname(sys.argv[1]))' "$server" 2>/dev/null) ||
    fail "cannot resolve SERVER_HOSTNAME ($server). Set it to the host that runs the task's services."
  echo "$address $COMPANY_HOSTNAME" >>/etc/hosts ||
    fail "cannot write /etc/hosts. Run as root, or start the container with --add-host $COMPANY_HOSTNAME:$address."
}

say_what_is_left_out() {
  if grep -qs '^[^#]*[[:alnum:]]' /utils/dependencies.yml; then
    echo "init.sh: the services in /utils/dependencies.yml must be running and fresh; only Proctor starts or resets them." >&2
  fi
  if [ -s /npc/scenarios.json ]; then
    echo "init.sh: the colleagues in /npc/scenarios.json will not answer; only Proctor plays them." >&2
  fi
}

run_hook() {
  local interpreter=$1 hook=/utils/$2
  [ -f "$hook" ] || return 0
  echo "init.sh: running $2"
  # Bash cannot read a byte-order mark or Windows line ends.
  if [ "$interpreter" = bash ] && grep -q $'\r$\|^\xef\xbb\xbf' "$hook"; then
    sed -i $'s/\r$//; 1s/^\xef\xbb\xbf//' "$hook"
  fi
  "$interpreter" "$hook" || fail "$2 failed with exit code $?" $?
}

map_company_hostname
say_what_is_left_out
export SERVER_HOSTNAME=${SERVER_HOSTNAME:-$COMPANY_HOSTNAME} PYTHONPATH=${PYTHONPATH:-/utils}
cd /workspace

run_hook bash pre_init.sh
run_hook python_default pre_init.py
run_hook python_default populate_data.py
run_hook bash post_init.sh
run_hook python_default post_init.py
echo "init.sh: ready. The task is in /instruction/task.md."
