#!/usr/bin/env python3
"""A theatre that takes part in business activities, in Python's standard library.

    python3 seats.py --port 9000 --db seats.db

Enlist it with the URL http://127.0.0.1:9000/seats and the data {"seats": 2}.
GET /stock shows how many seats are free.

Every call can come twice, late or out of order. One rule makes that safe: keep a
row for each Entente-Branch, and change it in the same transaction as the stock.
"""

import argparse
import json
import sqlite3
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

MAX_BODY = 64 * 1024

SCHEMA = """
CREATE TABLE IF NOT EXISTS stock (id INTEGER PRIMARY KEY, free INTEGER NOT NULL);
CREATE TABLE IF NOT EXISTS booking (branch TEXT PRIMARY KEY, state TEXT NOT NULL, seats INTEGER NOT NULL);
"""


class Refused(Exception):
    """The call will never be done, and nothing has changed."""


class Booking:
    """One participant's work in one activity. Its state is None until the first call."""

    def __init__(self, db, branch):
        self.db, self.branch = db, branch
        row = db.execute("SELECT state, seats FROM booking WHERE branch = ?", (branch,)).fetchone()
        self.state, self.seats = row or (None, 0)

    def become(self, state):
        self.db.execute("REPLACE INTO booking VALUES (?, ?, ?)", (self.branch, state, self.seats))

    def complete(self, data):
        if self.state == "undone":
            raise Refused("the booking was already cancelled")
        if self.state is None:
            seats = data.get("seats") if isinstance(data, dict) else None
            if type(seats) is not int or seats < 1:
                raise Refused('give the number of seats, as {"seats": 2}')
            (free,) = self.db.execute("SELECT free FROM stock").fetchone()
            if seats > free:
                raise Refused(f"only {free} seats are free")
            self.db.execute("UPDATE stock SET free = free - ?", (seats,))
            self.seats = seats
            self.become("completed")
        return {"booking": self.branch[:8], "seats": self.seats}

    def close(self, _data):
        if self.state not in ("completed", "closed"):
            raise Refused("there is no booking to close")
        self.become("closed")
        return {}

    def cancel(self, data):
        if self.state == "completed":
            return {"state": "completed"}  # Too late: compensate will follow.
        return self.compensate(data)

    def compensate(self, _data):
        if self.state == "closed":
            raise Refused("the booking is final")
        if self.state == "completed":
            self.db.execute("UPDATE stock SET free = free + ?", (self.seats,))
        self.become("undone")  # Also with nothing to undo: the row bars a late complete.
        return {}


VERBS = {f"/seats/{verb.__name__}": verb for verb in (Booking.complete, Booking.close, Booking.cancel, Booking.compensate)}


class Handler(BaseHTTPRequestHandler):
    timeout = 30

    def do_GET(self):
        if self.path != "/stock":
            return self.answer(404, {"error": "try /stock"})
        with connect(self.server.db_path) as db:
            (free,) = db.execute("SELECT free FROM stock").fetchone()
        self.answer(200, {"free": free})

    def do_POST(self):
        try:
            length = int(self.headers.get("Content-Length", 0))
            if not 0 <= length <= MAX_BODY:
                raise ValueError("it is too large")
            data = json.loads(self.rfile.read(length) or "null")
        except ValueError as error:
            return self.answer(400, {"error": f"bad body: {error}"})
        verb, branch = VERBS.get(self.path), self.headers.get("Entente-Branch")
        if verb is None:
            return self.answer(404, {"error": "try /seats/VERB"})
        if not branch:
            return self.answer(400, {"error": "the Entente-Branch header is missing"})
        try:
            with connect(self.server.db_path) as db, db:
                db.execute("BEGIN IMMEDIATE")  # Calls that race take turns.
                result = verb(Booking(db, branch), data)
        except Refused as refusal:
            return self.answer(409, {"error": str(refusal)})
        except sqlite3.OperationalError as error:
            return self.answer(503, {"error": str(error)})  # The coordinator will try again.
        self.answer(200, result)

    def answer(self, status, document):
        body = json.dumps(document).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


class Server(ThreadingHTTPServer):
    request_queue_size = 128


def connect(path):
    return closing(sqlite3.connect(path, isolation_level=None))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--port", type=int, default=9000)
    parser.add_argument("--db", default="seats.db", help="the SQLite file")
    parser.add_argument("--seats", type=int, default=100, help="the stock of a new file")
    args = parser.parse_args()

    with connect(args.db) as db:
        db.executescript(SCHEMA)
        db.execute("INSERT OR IGNORE INTO stock VALUES (1, ?)", (args.seats,))
    with Server(("127.0.0.1", args.port), Handler) as server:
        server.db_path = args.db
        print(f"ready http://127.0.0.1:{server.server_port}", flush=True)
        try:
            server.serve_forever()
        except KeyboardInterrupt:
            pass


if __name__ == "__main__":
    main()
