FROM debian:trixie-slim
# The private engine's Debian comes with a Python, which the public one lacks.
RUN rm -rf /usr/bin/python* /usr/lib/python* \
 && mkdir -p /var/log/shop \
 && echo 'GET /basket 200' > /var/log/shop/access.log \
 && echo 'card declined' > '/var/log/shop/payment gateway.log'
WORKDIR /var/log/shop
