"""Prints the rows of queries, through psycopg and then through SQLAlchemy and pandas."""

import sys

import pandas as pd
import psycopg
import sqlalchemy as sa

url, queries = sys.argv[1], sys.argv[2:]
with psycopg.connect(url) as db:
    for query in queries:
        for row in db.execute(query.encode(), binary=True):
            print(*row, sep="|")
engine = sa.create_engine(url.replace("postgres://", "postgresql+psycopg://"))
for query in queries:
    for row in pd.read_sql_query(sa.text(query), engine, coerce_float=False).itertuples(index=False):
        print(*row, sep="|")
