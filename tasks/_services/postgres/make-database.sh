#!/usr/bin/env bash
# Runs at build time, so that a sample's server starts on a finished database.
set -euo pipefail

mapfile -t packages </setup/packages.txt
if ! dpkg --status "${packages[@]}" >/dev/null 2>&1; then
  apt-get update
  DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends "${packages[@]}"
  rm -rf /var/lib/apt/lists/*
fi

as_postgres() { setpriv --reuid=postgres --regid=postgres --init-groups "$@"; }

# The data ends with the sample, so nothing needs to be durable.
as_postgres initdb --no-sync --no-instructions --encoding=UTF8 --locale=C.UTF-8 --wal-segsize=1 \
  --auth-local=peer --auth-host=scram-sha-256 \
  --set fsync=off --set shared_buffers=16MB --set max_connections=30 --set jit=off \
  --set unix_socket_directories="$PGHOST"
as_postgres pg_ctl start --silent
as_postgres psql --quiet --set ON_ERROR_STOP=1 </setup/crm.sql
as_postgres pg_ctl stop --silent
