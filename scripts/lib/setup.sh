# shellcheck shell=bash
# What scripts/demo and scripts/test need on a new machine. Both run from the checkout's root.

# shellcheck source=scripts/lib/system.sh
. scripts/lib/system.sh

set_up_node() {
  if ! has node || ! has npm || [ "$(node -p 'parseInt(process.versions.node)')" -lt 20 ]; then
    fail "Proctor needs Node.js 20 or later, with npm" "Install it from https://nodejs.org, then run this again."
  fi
  if [ ! node_modules/.package-lock.json -nt package-lock.json ]; then
    say "Installing npm packages."
    npm ci --ignore-scripts --no-audit --no-fund >&2
  fi
  npm run --silent build >&2
}

set_up_engine() {
  local found
  if [ -z "${PROCTOR_ENGINE_VERSION:-}${PROCTOR_ENGINE_STORE:-}" ] && found=$(node dist/cli.js doctor --engine-address 2>/dev/null); then
    # The private engine's root image must follow the package lists.
    [ "$(scripts/engine env)" != "$(printf 'export DOCKER_HOST=%q' "$found")" ] || scripts/engine up
    return
  fi
  scripts/engine up
  unset DOCKER_CONTEXT DOCKER_TLS_VERIFY DOCKER_CERT_PATH
  eval "$(scripts/engine env)"
}

# Any other engine downloads the browser's packages itself.
set_up_browser() {
  [ "$(scripts/engine env)" != "$(printf 'export DOCKER_HOST=%q' "$(node dist/cli.js doctor --engine-address)")" ] ||
    scripts/engine browser
}
