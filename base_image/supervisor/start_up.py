"""Gives the agent's shell the state that a person's would have in this image."""

from . import files, jobs, shell
from .link import Request
from .users import User

# Interactive, since most of a .bashrc is skipped otherwise. /etc/profile is left out: Debian's throws away the
# image's PATH. So are completions, which would be saved anew after every command.
READ_FILES = """
__proctor_here=$PWD
for __proctor_file in "$BASH_ENV" /etc/profile.d/*.sh /etc/bash.bashrc ~/.bashrc; do
  [[ $__proctor_file == *completion* || ! -f $__proctor_file ]] || builtin source "$__proctor_file" 3>&-
done
builtin cd -- "$__proctor_here"
for __proctor_file in "${!BASH_ALIASES[@]}"; do
  [[ ${BASH_ALIASES[$__proctor_file]} != *' -'[iI]* ]] || builtin unalias -- "$__proctor_file"
done
builtin unset __proctor_here __proctor_file PS1 PS2 PROMPT_COMMAND HISTFILE
"""
SAVE_NOW = "builtin unset BASH_EXECUTION_STRING; __proctor_save"


def begin(request: Request, user: str, env: dict[str, str], with_files: bool, timeout: float, keep: int) -> None:
    who = User(user)
    shell.forget()
    files.remove(shell.FOLDER)
    shell.user, shell.given = who, env
    shell.make_folder()
    script = f"{READ_FILES if with_files else ''}{shell.SAVE}{SAVE_NOW}{shell.PRINT_STATE}"
    arguments = ["--noprofile", "--norc", "+m", *(["-i"] if with_files else []), "-c", script]
    variables = {"TERM": "dumb", **shell.fresh_variables()}
    jobs.supervise(request, lambda: shell.become_bash(arguments, variables), b"", timeout, keep, wants_report=True)
