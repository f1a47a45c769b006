"""The addresses and logins of the company's services. A task may bring a config.py of its own instead."""

from proctor_helpers.settings import *  # noqa: F403
