FROM debian:trixie-slim
COPY . /opt/service/
RUN missing=$(while read -r name; do dpkg -s "$name" >/dev/null 2>&1 || echo "$name"; done </opt/service/packages.txt) \
    && if [ -n "$missing" ]; then \
        apt-get update \
        && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends $missing \
        && rm -rf /var/lib/apt/lists/*; \
    fi \
    && chmod -R a+rX /opt/service \
    && python3 -m compileall -q /opt/service \
    && mkdir -p /srv/www/remote.php/dav/files \
    && cp /opt/service/index.html /opt/service/style.css /opt/service/site.cgi /srv/www/
CMD ["sh", "/opt/service/start.sh"]
