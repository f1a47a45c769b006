#!/bin/sh
# Serves the repositories. Proctor has usually made them while it built the image; if not, /seed is still there.
set -eu

username=${GIT_USERNAME:-theagentcompany}
case $username in *:*) echo "GIT_USERNAME cannot hold a colon" >&2 && exit 1 ;; esac
printf '%s:%s\n' "$username" "${GIT_PASSWORD:-theagentcompany}" >/srv/run/users

[ ! -e /seed ] || sh /opt/service/seed.sh
echo "serving git on port 8929"
exec lighttpd -D -f /opt/service/lighttpd.conf
