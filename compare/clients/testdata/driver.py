"""Prints what psycopg gets from the shop."""

import datetime as dt
import decimal
import sys
import uuid

import psycopg

values = [
    True, 7, 2**40, 0.1, decimal.Decimal("-12345.00670"), "é'", b"\x00\xff", None, uuid.UUID(int=5), dt.date(1999, 12, 31),
    dt.time(1, 2, 3, 4), dt.datetime(2024, 2, 29, 1, 2, 3, tzinfo=dt.UTC), dt.timedelta(days=-3, seconds=5),
]  # fmt: skip
with psycopg.connect(sys.argv[1]) as db:
    for value in values:
        for binary in (False, True):
            print(db.execute("SELECT %b" if binary else "SELECT %t", [value], binary=binary).fetchone())
    for i in range(10):
        print(db.execute("SELECT name, profile FROM customer WHERE id = ANY(%s) ORDER BY id", [[i, 70000]]).fetchall())
    db.execute("CREATE TABLE note (id serial PRIMARY KEY, body text)")
    cursor = db.cursor()
    cursor.executemany("INSERT INTO note (body) VALUES (%s)", [["a"], ["b"]])
    with cursor.copy("COPY note (body) FROM STDIN") as copy:
        copy.write_row(["x\ty\\"])
    try:
        with db.transaction():
            db.execute("INSERT INTO note VALUES (1, 'again')")
    except psycopg.errors.UniqueViolation as error:
        print(error.sqlstate)
    with cursor.copy("COPY (SELECT * FROM note ORDER BY id) TO STDOUT (FORMAT binary)") as copy:
        print(b"".join(copy))
    db.rollback()
    print(db.execute("SELECT count(*) FROM information_schema.tables WHERE table_name = 'note'").fetchone())
