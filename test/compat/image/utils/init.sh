#!/bin/sh
# The real one resets the stack, starts its own NPCs and waits. Proctor does all that itself.
touch /workspace/their-scripts-ran
exit 1
