"""Sends a stream of changes to rpkdb over gRPC, and queries the result.

    pip install grpcio-tools grpcio-status
    rpkdb serve --db data &
    python3 examples/apply.py 127.0.0.1:7432
"""

import sys
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import grpc
from grpc_status import rpc_status

# gRPC compiles rpkdb.proto as it is imported, so there is no generated code to keep.
sys.path.append(str(Path(__file__).resolve().parent.parent / "server" / "api"))
api, services = grpc.protos_and_services("rpkdb.proto")

Value = bool | int | float | str | bytes | None
Row = Mapping[str, Value]

FIELDS: dict[type, str] = {bool: "bools", int: "ints", float: "doubles", str: "texts", bytes: "bytes"}
# After these the outcome is not known, and the request's id makes it safe to send again.
UNCLEAR = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.UNKNOWN, grpc.StatusCode.DEADLINE_EXCEEDED)
TRIES = 5


def column(values: Sequence[Value]) -> Any:
    """Rows travel column by column. A NULL has a zero in its place."""
    kind = next((type(value) for value in values if value is not None), str)
    filled = [kind() if value is None else value for value in values]
    return api.Values(nulls=[value is None for value in values], **{FIELDS[kind]: filled})


def named(rows: Sequence[Row]) -> Any:
    names = list(rows[0])
    return api.NamedRows(names=names, columns=[column([row[name] for row in rows]) for name in names])


def upsert(table: str, *rows: Row) -> Any:
    return api.Change(table=table, upsert=api.Change.Upsert(rows=named(rows)))


def delete(table: str, *keys: Row) -> Any:
    return api.Change(table=table, delete=api.Change.Delete(keys=named(keys)))


def values_of(values: Any) -> list[Value]:
    held = values.ints or values.doubles or values.bools or values.bytes or values.texts
    return [None if values.nulls and values.nulls[row] else held[row] for row in range(max(len(held), len(values.nulls)))]


def sqlstate(failure: grpc.RpcError) -> str:
    status, error = rpc_status.from_call(failure), api.Error()
    for detail in status.details if status else []:
        detail.Unpack(error)
    return str(error.sqlstate)


class Database:
    def __init__(self, channel: grpc.Channel) -> None:
        self.stub = services.DatabaseStub(channel)

    def execute(self, sql: str) -> None:
        self.stub.Execute(api.ExecuteRequest(sql=sql))

    def apply(self, *changes: Any) -> list[int]:
        """Makes all of the changes or none, once, and counts the rows of each."""
        request = api.ApplyRequest(changes=changes, request_id=str(uuid.uuid4()))
        for tried in range(1, TRIES):
            try:
                return list(self.stub.Apply(request, timeout=30).rows)
            except grpc.RpcError as failure:
                if failure.code() not in UNCLEAR:
                    raise
                time.sleep(0.1 * 2**tried)
        return list(self.stub.Apply(request, timeout=30).rows)

    def query(self, sql: str) -> Iterator[tuple[Value, ...]]:
        for response in self.stub.Query(api.QueryRequest(sql=sql)):
            yield from zip(*map(values_of, response.rows.columns), strict=True)


def main(address: str) -> None:
    with grpc.insecure_channel(address) as channel:
        db = Database(channel)
        db.execute("""
            CREATE TABLE IF NOT EXISTS team (id int PRIMARY KEY, name text);
            CREATE TABLE IF NOT EXISTS player (id int PRIMARY KEY, team int REFERENCES team, goals int)""")
        # Foreign keys are checked at the end of a batch, so players may come before their teams.
        print(db.apply(
            upsert("player", {"id": 10, "team": 1, "goals": 4}, {"id": 11, "team": 2, "goals": None}),
            upsert("team", {"id": 1, "name": "red"}, {"id": 2, "name": "blue"}),
            upsert("player", {"id": 10, "goals": 5}),
        ))
        try:
            db.apply(delete("team", {"id": 1}))
        except grpc.RpcError as failure:
            print("refused:", sqlstate(failure))
        for row in db.query("SELECT name, sum(goals) FROM team JOIN player ON team = team.id GROUP BY name ORDER BY name"):
            print(row)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:7432")
