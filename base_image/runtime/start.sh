# shellcheck shell=bash
# Starts the supervisor, whose source is $1. The image's Python comes first, since an evaluator needs its packages.
files=${0%/*}
for python in python_default python3; do
  if "$python" -ISc 'import ctypes, json, sys; sys.exit(sys.version_info < (3, 10))' </dev/null >/dev/null 2>&1; then
    exec "$python" -ISBc "$1"
  fi
done
exec "$files/loader" --inhibit-cache --library-path "$files/libraries" "$files/bin/python" -X utf8 -ISBc "$1"
