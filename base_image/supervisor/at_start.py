"""What was true when the container started, before anyone could change it."""

import os
import sys

# Only the grader, in a container that no agent has touched, imports from here again.
STANDARD_LIBRARY = list(sys.path)

# Whatever has a later ctime is not the image's. The engine writes these files when it makes the container.
CREATED_AT = os.stat("/.dockerenv" if os.path.exists("/.dockerenv") else "/etc/hosts").st_ctime_ns
