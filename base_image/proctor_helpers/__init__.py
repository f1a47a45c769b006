"""What common.py and config.py offer. It is a package so that no file of a task can replace a part of it."""
