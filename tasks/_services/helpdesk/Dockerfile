FROM debian:trixie-slim

RUN command -v python3 || { apt-get update && apt-get install --yes --no-install-recommends python3; }
COPY *.py style.css /helpdesk/
RUN chmod -R a+rX /helpdesk
USER nobody
CMD ["python3", "-u", "/helpdesk/server.py"]
