# Stands in for TheAgentCompany's task base image: the same layout, variables and ONBUILD behaviour, and none of its code.
FROM debian:trixie-slim

COPY . /
RUN { python3 -c 'import requests' || { apt-get update && apt-get install --yes python3-requests curl; }; } \
  && ln -s /usr/bin/python3 /usr/local/bin/python3 \
  && ln -s /usr/local/bin/python3 /usr/local/bin/python_default \
  && mkdir /instruction
WORKDIR /workspace
# As there, this leaves an empty last entry, which Python reads as the working directory.
ENV PYTHONPATH="/utils:$PYTHONPATH"

ONBUILD COPY *.py /utils/
ONBUILD COPY dependencies.yml /utils/
ONBUILD COPY task.md /instruction/
ONBUILD RUN python3 /utils/encrypt.py && rm /utils/evaluator.py /utils/encrypt.py
