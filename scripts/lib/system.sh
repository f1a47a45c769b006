# shellcheck shell=bash
# Messages and system packages, for the scripts beside this folder.

say() { printf '%s\n' "$*" >&2; }

fail() {
  say "error: $1"
  say "  $2"
  exit "${3:-2}"
}

has() { command -v "$1" >/dev/null 2>&1; }

can_install() { [ "$(id -u)" = 0 ] && has apt-get; }

# need COMMAND:PACKAGE...  Installs the package of each command that is missing.
need() {
  local pair missing=()
  for pair in "$@"; do
    has "${pair%%:*}" || missing+=("${pair#*:}")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  can_install || fail "missing programs: ${missing[*]}" "Install them with your package manager, then run this again."
  apt_install "${missing[@]}"
}

apt_install() {
  say "Installing $* with apt-get."
  # One unreachable third-party source must not stop an install from the others.
  apt-get update -qq >&2 || true
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" </dev/null >/dev/null
}
