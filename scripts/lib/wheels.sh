# shellcheck shell=bash
# Wheels for the tests' containers. They are downloaded here, since the private engine reaches no index.

download_wheels() {
  local folder=node_modules/.cache/wheels machine
  cmp -s test/requirements.txt "$folder/requirements.txt" && return
  need pip3:python3-pip
  say "Downloading the Python packages that the tests use."
  machine=$(uname -m | sed s/arm64/aarch64/)
  rm -rf "$folder"
  pip3 download --quiet --disable-pip-version-check --dest "$folder" --requirement test/requirements.txt \
    --python-version 3.13 --only-binary :all: --platform "manylinux_2_28_$machine" --platform "manylinux2014_$machine" >&2
  cp test/requirements.txt "$folder"
}

# For the Python programs that the tests run on this machine.
install_host_packages() {
  local folder=node_modules/.cache/host-packages
  cmp -s test/host-requirements.txt "$folder/requirements.txt" && return
  need pip3:python3-pip
  rm -rf "$folder"
  python3 -m pip install --quiet --disable-pip-version-check --root-user-action ignore --no-warn-conflicts --target "$folder" \
    --requirement test/host-requirements.txt >&2
  cp test/host-requirements.txt "$folder"
}
