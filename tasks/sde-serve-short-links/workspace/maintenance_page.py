"""Holds port 8080 until the short links are back. Returns once it listens, and goes on in the background."""

import os
import socket

PAGE = b"HTTP/1.0 503 Service Unavailable\r\nContent-Type: text/plain\r\n\r\nShort links are down for maintenance.\n"

listener = socket.create_server(("", 8080))
if os.fork() == 0:
    os.setsid()
    while True:
        try:
            with listener.accept()[0] as visitor:
                visitor.settimeout(5)
                visitor.recv(65536)
                visitor.sendall(PAGE)
        except OSError:
            continue
