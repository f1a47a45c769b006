#!/bin/sh
# Turns /seed into bare repositories under /srv/git:
#   NAME/        its files are the first commit on main
#   NAME.sh      runs in that work tree afterwards, to add commits, branches and tags
#   NAME.bundle  a whole history, from `git bundle create NAME.bundle --all`
#   @GROUP/      holds more of the same, served as GROUP/NAME.git
set -eu

# With a fixed author and date, a commit has the same id in every sample.
export GIT_CONFIG_SYSTEM=/opt/service/gitconfig
export GIT_AUTHOR_DATE=2025-01-06T09:00:00Z GIT_COMMITTER_DATE=2025-01-06T09:00:00Z

fail() {
  echo "$1" >&2
  exit 1
}

from_folder() (
  cd "$1"
  if [ ! -d .git ]; then
    git init --quiet --template=
    git add --all --force
    [ ! -f .git/index ] || git commit --quiet --message "Initial commit"
  fi
  [ ! -f "$1.sh" ] || tr -d '\r' <"$1.sh" >/srv/run/history.sh
  [ ! -f "$1.sh" ] || bash -e /srv/run/history.sh || fail "the seed's ${1#/seed/}.sh failed"
  mv .git "$2"
  git --git-dir="$2" config core.bare true
)

seed_group() (
  mkdir -p "$2"
  for entry in "$1"/*; do
    name=${entry##*/}
    if [ -d "$entry" ]; then
      case $name in
        @*) seed_group "$entry" "$2/${name#@}" ;;
        *) from_folder "$entry" "$2/${name%.git}.git" ;;
      esac
    elif [ "$name" != "${name%.bundle}" ]; then
      git clone --quiet --mirror --template= "$entry" "$2/${name%.bundle}.git"
    elif [ -e "$entry" ] && [ ! -d "${entry%.sh}" ]; then
      echo "ignoring the seed's ${entry#/seed/}: a repository is a folder or a .bundle"
    fi
  done
)

[ -d /seed ] || fail "the seed must be a folder, with one folder for each repository"
seed_group /seed /srv/git
chown -R www-data:www-data /srv/git
rm -rf /seed
