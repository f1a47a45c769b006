# shellcheck shell=bash
# The private engine reaches no registry, so its debian:trixie-slim is bootstrapped from Debian's packages.
# It holds every package that a bundled Dockerfile asks for; those then find nothing missing and download nothing.

ROOT_IMAGE=debian:trixie-slim
# The browser's packages are four times the rest, so they have an image of their own, made only when it is asked for.
BROWSER_ROOT_IMAGE=proctor-browser-packages
ROOT_CACHE=${PROCTOR_ENGINE_CACHE:-/var/cache/proctor}
DEBIAN_KEYRING=/usr/share/keyrings/debian-archive-keyring.gpg

packages_in() { find "$@" -name packages.txt -exec cat {} + | grep -v '^\s*\(#\|$\)' | LC_ALL=C sort -u | paste -sd,; }

# Prints nothing where apt has no Debian source, as on Ubuntu; mmdebstrap then uses its own default.
debian_mirror() {
  # shellcheck disable=SC2016 # apt expands this placeholder
  apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | head -n 1
}

find_debian() {
  [ -f "$DEBIAN_KEYRING" ] || apt_install debian-archive-keyring
  [ -n "$(debian_mirror)" ] || apt-get update -qq >&2 || true
}

bootstrap_root() {
  local packages=$1 archive=$2 mirror sources=()
  say "Making $3 from Debian's packages. This happens once and takes a few minutes."
  need mmdebstrap:mmdebstrap
  find_debian
  mirror=$(debian_mirror)
  [ -z "$mirror" ] || sources=("deb $mirror trixie main")
  mkdir -p "$ROOT_CACHE"
  mmdebstrap --variant=apt --format=tar --keyring="$DEBIAN_KEYRING" --include="$packages" \
    --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-exclude=/usr/share/man/*' \
    --dpkgopt='path-exclude=/usr/share/locale/*' \
    trixie "$archive.part" "${sources[@]}" </dev/null >"$archive.log" 2>&1 ||
    fail "mmdebstrap could not make the root image" "Its log is $archive.log." 3
  mv "$archive.part" "$archive"
}

ensure_root_image() {
  ensure_image "$ROOT_IMAGE" "$(packages_in "$CHECKOUT/base_image" "$CHECKOUT/tasks" ! -path "$CHECKOUT/base_image/browser/*")"
}

ensure_browser_root_image() { ensure_image "$BROWSER_ROOT_IMAGE" "$(packages_in "$CHECKOUT/base_image/browser")"; }

ensure_image() {
  local image=$1 packages=$2 key archive
  key=$(printf '%s' "$packages" | sha256sum | cut -c1-16)
  archive=$ROOT_CACHE/root-$key.tar
  [ "$(private_docker image inspect --format '{{index .Config.Labels "proctor.packages"}}' "$image" 2>/dev/null)" != "$key" ] ||
    return 0
  [ -f "$archive" ] || bootstrap_root "$packages" "$archive" "$image"
  private_docker import --change "LABEL proctor.packages=$key" --change 'CMD ["bash"]' \
    --change 'ENV PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin' "$archive" "$image" >/dev/null
}
