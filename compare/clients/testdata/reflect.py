"""Prints what SQLAlchemy and pandas learn of the shop."""

import sys

import pandas as pd
import sqlalchemy as sa

engine = sa.create_engine(sys.argv[1].replace("postgres://", "postgresql+psycopg://"))
inspector = sa.inspect(engine)
print(sorted(inspector.get_schema_names()))
for schema in ("public", "sales"):
    tables, views = sorted(inspector.get_table_names(schema)), sorted(inspector.get_view_names(schema))
    print(tables, views, sorted(inspector.get_sequence_names(schema)))
    for table in tables + views:
        for column in inspector.get_columns(table, schema):
            print(table, column)
        print(inspector.get_pk_constraint(table, schema), inspector.get_table_comment(table, schema))
        print(inspector.get_foreign_keys(table, schema))
        print(inspector.get_indexes(table, schema), inspector.get_unique_constraints(table, schema))
        print([check["name"] for check in inspector.get_check_constraints(table, schema)])

print(pd.read_sql_table("product", engine, schema="sales").drop(columns="photo").sort_values("id").to_csv(index=False))
frame = pd.DataFrame({"n": [1, 2], "x": [0.5, None], "t": ["é", None], "at": pd.to_datetime(["2024-02-29", None])})
for _ in range(2):
    frame.to_sql("frame", engine, index=False, if_exists="replace")
print(pd.read_sql_table("frame", engine).sort_values("n").to_csv(index=False))
with engine.begin() as connection:
    connection.execute(sa.text("DROP TABLE frame"))
