#!/bin/sh
# Several processes may do this at once. One rename wins, so no sandbox ever sees half of the files.
set -eu
cd /dev/.proctor-runtime
[ ! -d files ] || exit 0
draft=$(mktemp -d draft.XXXXXX)
cp -a /runtime "$draft/files"
mv -T "$draft/files" files || [ -d files ]
rm -rf "$draft"
