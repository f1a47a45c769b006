FROM proctor-base

COPY workspace /workspace
