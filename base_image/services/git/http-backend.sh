#!/bin/sh
# Git's own CGI program, except that a push with the login makes a repository that is not there yet.
if [ -n "${REMOTE_USER:-}" ] && [ "$QUERY_STRING" = service=git-receive-pack ]; then
  name=${PATH_INFO%/info/refs}
  name=${name%.git}
  case $name in
    *[!A-Za-z0-9/._-]* | */.* | *.git/* | */ | '') ;;
    *) [ -e "$GIT_PROJECT_ROOT$name.git" ] || git init --quiet --bare --template= "$GIT_PROJECT_ROOT$name.git" >&2 ;;
  esac
fi
exec git http-backend
