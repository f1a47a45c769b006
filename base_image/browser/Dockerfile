# Chromium, and the converters of the view tool. Proctor adds its own copy of Playwright in a layer on top.
ARG ROOT=debian:trixie-slim
FROM ${ROOT}
COPY . /opt/browser/
RUN missing=$(while read -r name; do dpkg -s "$name" >/dev/null 2>&1 || echo "$name"; done </opt/browser/packages.txt) \
    && if [ -n "$missing" ]; then \
        apt-get update \
        && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends $missing \
        && rm -rf /var/lib/apt/lists/*; \
    fi \
    && chmod -R a+rX /opt/browser \
    && ln -s /opt/browser/fonts.conf /etc/fonts/local.conf \
    && fc-cache
