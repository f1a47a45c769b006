"""`@grader` and the helpers that evaluators and init scripts import."""

from __future__ import annotations

import functools
import os  # noqa: F401
import sys

# Evaluators that say `from common import *` count on getting the settings and these modules with it.
from config import *  # noqa: F403
from proctor_helpers.chat import (  # noqa: F401
    check_rocketchat_message_posted,
    evaluate_chat_history_with_llm,
    get_rocketchat_channel_history,
    get_rocketchat_channel_room_id,
    get_rocketchat_personal_chat_history,
    num_rocketchat_users_contacted,
)
from proctor_helpers.chat_client import RocketChat, create_rocketchat_client  # noqa: F401
from proctor_helpers.files import (  # noqa: F401
    check_and_download_file,
    check_file_in_owncloud_directory,
    get_binary_file_content_owncloud,
    list_owncloud_directory,
)
from proctor_helpers.git import GitRepository  # noqa: F401
from proctor_helpers.judge import IMAGE_JPEG, IMAGE_PNG, evaluate_with_llm, llm_complete  # noqa: F401
from proctor_helpers.lazy import ET, base64, json, logging, re, requests, subprocess  # noqa: F401
from proctor_helpers.live import agent_processes, run_in_agent_container  # noqa: F401
from proctor_helpers.submission import run_submission  # noqa: F401
from proctor_helpers.web import ServiceError  # noqa: F401

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def grader(check: Callable[..., Any]) -> Callable[..., Any]:
    """Makes a check return False when it raises or returns None, so that the other checkpoints still count."""

    @functools.wraps(check)
    def guarded(*arguments: Any, **keywords: Any) -> Any:
        try:
            outcome = check(*arguments, **keywords)
        except (Exception, SystemExit) as error:  # A script that a check imports may call sys.exit.
            print(f"{guarded.__name__} failed: {type(error).__name__}: {error}", file=sys.stderr)
            return False
        return False if outcome is None else outcome

    return guarded


def HTTPBasicAuth(username: str, password: str) -> Any:
    """The class of this name in requests, without importing requests until it is called."""
    from requests import auth

    return auth.HTTPBasicAuth(username, password)
