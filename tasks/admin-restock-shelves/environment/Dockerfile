FROM debian:trixie-slim
RUN command -v curl && command -v jq || { apt-get update && apt-get install --yes --no-install-recommends curl jq; }
WORKDIR /app
