FROM debian:trixie-slim
RUN command -v python3 || { apt-get update && apt-get install --yes --no-install-recommends python3; }
COPY server.py /
CMD ["python3", "-u", "/server.py"]
