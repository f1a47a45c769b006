#!/bin/sh
# Gathers Debian's Python in /runtime with every library that it loads, and with the loader itself.
set -eu

if [ ! -x /usr/bin/python3 ] || [ ! -x /usr/bin/bash-static ]; then
  apt-get update
  DEBIAN_FRONTEND=noninteractive xargs apt-get install --yes --no-install-recommends </recipe/packages.txt
fi

python=$(readlink -f /usr/bin/python3)
library=/usr/lib/${python##*/}
mkdir -p /runtime/bin /runtime/lib /runtime/libraries
cp "$python" /runtime/bin/python
cp -RLp "$library" /runtime/lib/
cp /usr/bin/bash-static /runtime/bash
cp /recipe/start.sh /runtime/
ldd "$python" "$library"/lib-dynload/*.so | awk '$3 ~ /^\// { print $3 }' | sort -u | xargs cp -L -t /runtime/libraries
# Command-line agents and their Python packages need these too.
for name in libstdc++.so.6 libgcc_s.so.1 libdl.so.2 libpthread.so.0 librt.so.1 libutil.so.1; do
  cp -L /usr/lib/*-linux-gnu*/"$name" /runtime/libraries/
done
cp -L "$(ldd "$python" | awk '$1 ~ /^\// { print $1 }')" /runtime/loader
chmod -R a+rX /runtime
