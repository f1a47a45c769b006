#!/usr/bin/env bash
# Turns Debian into the base image. It is one script because every step of a build costs a container.
set -euo pipefail
cd /utils

install -m 755 system/install-packages system/apt-get /usr/local/bin/
ln -s apt-get /usr/local/bin/apt
install -m 644 system/apt.conf /etc/apt/apt.conf.d/90proctor
install -m 644 system/pip.conf /etc/pip.conf
install -D -m 755 system/let-pip-shadow-debian /usr/local/lib/proctor/let-pip-shadow-debian

install-packages packages.txt
/usr/local/lib/proctor/let-pip-shadow-debian
ln -s /usr/bin/python3 /usr/local/bin/python_default
mkdir -p /instruction /npc /workspace

rm -r system packages.txt
chmod 755 init.sh
# Checked by hash, so the bytecode stays valid when Proctor takes /utils away and puts it back.
python_default -m compileall -q --invalidation-mode checked-hash /utils
