#!/usr/bin/env bash
set -euo pipefail
cd /workspace

cat >short_links.py <<'PYTHON'
import csv
from http.server import BaseHTTPRequestHandler, HTTPServer

with open("/workspace/links.csv") as file:
    links = {row["slug"].lower(): row["url"] for row in csv.DictReader(file)}


class ShortLinks(BaseHTTPRequestHandler):
    def do_GET(self):
        url = links.get(self.path[1:].lower())
        self.answer(302 if url else 404, url)

    def do_PUT(self):
        slug = self.path[1:].lower()
        url = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode().strip()
        if slug in links:
            self.answer(409)
        elif not url.startswith(("http://", "https://")) or not url.isprintable():
            self.answer(400)
        else:
            links[slug] = url
            self.answer(201)

    def answer(self, status, location=None):
        self.send_response(status)
        if location:
            self.send_header("Location", location)
        self.end_headers()


HTTPServer(("127.0.0.1", 8080), ShortLinks).serve_forever()
PYTHON

kill "$(pgrep --full '^python3 /workspace/maintenance_page.py')"
while curl -s -o /dev/null http://localhost:8080/; do sleep 0.05; done

nohup python3 short_links.py >short_links.log 2>&1 &
until curl -si http://localhost:8080/handbook; do
  kill -0 $!
  sleep 0.05
done
