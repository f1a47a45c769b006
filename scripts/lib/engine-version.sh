# shellcheck shell=bash
# Which Docker the private engine is. One that the machine lacks is unpacked from another Debian release, never installed.

# Prints the Debian release that packages the wanted Docker.
engine_release() {
  case ${PROCTOR_ENGINE_VERSION:-26} in
  20.10) echo bookworm ;;
  26) echo trixie ;;
  28) echo sid ;;
  *) fail "PROCTOR_ENGINE_VERSION cannot be \"$PROCTOR_ENGINE_VERSION\"" "Give 20.10, 26 or 28." ;;
  esac
}

engine_configuration() {
  case ${PROCTOR_ENGINE_STORE:-} in
  "") echo '{}' ;;
  containerd) echo '{"features": {"containerd-snapshotter": true}}' ;;
  *) fail "PROCTOR_ENGINE_STORE cannot be \"$PROCTOR_ENGINE_STORE\"" "Give containerd, or leave it unset." ;;
  esac
}

own_docker_will_do() {
  local own
  own=$(dockerd --version | sed -E 's/^Docker version ([0-9]+\.[0-9]+).*/\1/')
  if [ -n "${PROCTOR_ENGINE_VERSION:-}" ]; then
    [[ $own. == "$PROCTOR_ENGINE_VERSION".* ]]
  else
    [ "${own%.*}" -ge 26 ]
  fi
}

# Usage: unpack_packages RELEASE TARGET PACKAGE...
unpack_packages() {
  local release=$1 target=$2 work=$2.part mirror package packages=("${@:3}")
  say "Downloading ${packages[*]} of Debian $release. This happens once."
  find_debian
  mirror=$(debian_mirror)
  rm -rf "$work"
  mkdir -p "$work/lists/partial"
  echo "deb [signed-by=$DEBIAN_KEYRING] ${mirror:-http://deb.debian.org/debian} $release main" >"$work/sources.list"
  local apt=(apt-get -qq -o "Dir::Etc::sourcelist=$work/sources.list" -o Dir::Etc::sourceparts=- -o APT::Sandbox::User=root
    -o "Dir::State::lists=$work/lists" -o Dir::State::status=/dev/null -o "Dir::Cache=$work")
  (cd "$work" && "${apt[@]}" update && "${apt[@]}" download "${packages[@]}") >&2 ||
    fail "${packages[*]} of Debian $release could not be downloaded" "Check that apt reaches Debian's packages." 3
  for package in "$work"/*.deb; do dpkg -x "$package" "$work/root"; done
  mv "$work/root" "$target"
  rm -rf "$work"
}

# Puts the wanted Docker first on PATH. The machine's own runc stays, since it suits the machine's C library.
choose_docker() {
  local release folder packages=(docker.io containerd)
  release=$(engine_release)
  own_docker_will_do && return 0
  folder=$ROOT_CACHE/docker-$release
  [ "$release" = bookworm ] || packages+=(docker-cli)
  [ -d "$folder" ] || unpack_packages "$release" "$folder" "${packages[@]}"
  PATH=$folder/usr/sbin:$folder/usr/bin:$PATH
}
