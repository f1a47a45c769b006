"""Like the real one, it swallows the judge's failures and takes any "yes" for a yes."""

import functools
import logging

import requests
from config import *  # noqa: F403
from config import LITELLM_API_KEY, LITELLM_BASE_URL, LITELLM_MODEL, ROCKETCHAT_URL

logging.basicConfig(level=logging.INFO)


def grader(check):
    @functools.wraps(check)
    def quiet(*arguments, **keywords):
        try:
            return check(*arguments, **keywords) or False
        except Exception:
            logging.exception("a check failed")
            return False

    return quiet


def evaluate_with_llm(content, predicate):
    question = {"role": "user", "content": [{"type": "text", "text": f"{predicate}? {content}"}]}
    try:
        completion = requests.post(
            f"{LITELLM_BASE_URL}/chat/completions",
            headers={"Authorization": f"Bearer {LITELLM_API_KEY}"},
            json={"model": LITELLM_MODEL.removeprefix("openai/"), "messages": [question]},
        ).json()
        return "yes" in completion["choices"][0]["message"]["content"].lower()
    except Exception:
        return False


def direct_messages_with(username):
    """Proctor's own common.py has nothing of this name."""
    login = {"user": "theagentcompany", "password": "theagentcompany"}
    session = requests.post(f"{ROCKETCHAT_URL}/api/v1/login", json=login).json()["data"]
    headers = {"X-Auth-Token": session["authToken"], "X-User-Id": session["userId"]}
    history = requests.get(f"{ROCKETCHAT_URL}/api/v1/im.history", {"username": username}, headers=headers).json()
    return [message["msg"] for message in reversed(history["messages"])]
