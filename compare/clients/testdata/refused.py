"""Prints what psycopg gets from COPY statements that are refused, and that its connection goes on."""

import sys

import psycopg

with psycopg.connect(sys.argv[1], autocommit=True) as db:
    for sql in ("COPY missing FROM STDIN", "COPY missing FROM STDIN (FORMAT binary)", "COPY missing FROM STDIN NONSENSE"):
        try:
            with db.cursor().copy(sql) as copy:
                copy.write_row(["x", 1])
        except psycopg.Error as error:
            print(error.sqlstate, db.execute("SELECT 1").fetchone())
