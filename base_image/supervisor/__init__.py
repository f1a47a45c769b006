"""PID 1 of every sandbox. Proctor sends this source over standard input, so no image needs to hold it.

The agent is root and may rewrite the standard library. So the modules here use only what `main` imported at start.
"""
