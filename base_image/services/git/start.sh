#!/bin/sh
# Makes the repositories from /seed, then serves them.
set -eu

username=${GIT_USERNAME:-theagentcompany}
case $username in *:*) echo "GIT_USERNAME cannot hold a colon" >&2 && exit 1 ;; esac
printf '%s:%s\n' "$username" "${GIT_PASSWORD:-theagentcompany}" >/srv/run/users

[ ! -e /seed ] || sh /opt/service/seed.sh
chown -R www-data:www-data /srv/git
echo "serving git on port 8929"
exec lighttpd -D -f /opt/service/lighttpd.conf
