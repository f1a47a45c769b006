#!/bin/sh
# Serves /seed over WebDAV, and as web pages.
set -eu

fail() {
  echo "$1" >&2
  exit 1
}

export FILES_USERNAME="${FILES_USERNAME:-theagentcompany}"
case $FILES_USERNAME in *[:/]*) fail "FILES_USERNAME cannot hold a colon or a slash" ;; esac
printf '%s:%s\n' "$FILES_USERNAME" "${FILES_PASSWORD:-theagentcompany}" >/srv/users

# The share's parent stays root's, so no request can remove or rename the share itself.
share=/srv/www/remote.php/webdav
if [ -d /seed ]; then
  mv /seed $share
elif [ -e /seed ]; then
  fail "the seed must be a folder"
else
  mkdir $share
fi
chown -R www-data:www-data $share
chmod -R u+rwX $share
ln -s $share "/srv/www/remote.php/dav/files/$FILES_USERNAME"
install -d -o www-data -g www-data /srv/state /srv/state/sessions

echo "serving WebDAV on port 8092"
exec lighttpd -D -f /opt/service/lighttpd.conf
