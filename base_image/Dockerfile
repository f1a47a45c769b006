# proctor-base: what every task starts from.
FROM debian:trixie-slim

ENV PYTHONPATH=/utils LANG=C.UTF-8 DEBIAN_FRONTEND=noninteractive
COPY . /utils/
RUN bash /utils/system/set-up.sh
WORKDIR /workspace

ONBUILD COPY *.py *_init.sh dependencies.yml /utils/
ONBUILD COPY task.md /instruction/
