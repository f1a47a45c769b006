# A Python and a bash that run in any image. Starting this one copies them into the volume that sandboxes mount.
FROM debian:trixie-slim
COPY . /recipe/
RUN sh /recipe/collect.sh
CMD ["sh", "/recipe/fill.sh"]
