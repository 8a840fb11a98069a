"""Serves a WSGI application on a free loopback port until standard input closes."""

import logging
import os
import sys
import threading

from werkzeug.serving import WSGIRequestHandler, make_server


class Handler(WSGIRequestHandler):
    disable_nagle_algorithm = True


def serve(application):
    # Failures reach the tests as replies, and some are expected.
    logging.getLogger("werkzeug").setLevel(logging.CRITICAL)
    # One request at a time: moto's transactions are not atomic across threads, as DynamoDB's are.
    lock = threading.Lock()

    def in_turn(environ, start_response):
        with lock:
            return application(environ, start_response)

    server = make_server("127.0.0.1", 0, in_turn, threaded=True, request_handler=Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    print(server.server_port, flush=True)
    # The pipe also closes if the parent is killed, so no server is left behind.
    sys.stdin.read()
    os._exit(0)
