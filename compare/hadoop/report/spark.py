"""Runs queries in Spark SQL on Parquet files, and prints a line of JSON for each.

Usage: spark.py FOLDER < JSON, where the input has "tables" and "queries".
"""

import json
import sys
import time
import urllib.request
from typing import Any

from pyspark import SparkContext
from pyspark.sql import Row, SparkSession


def page(context: SparkContext, path: str) -> Any:
    url = f"{context.uiWebUrl}/api/v1/applications/{context.applicationId}/{path}"
    with urllib.request.urlopen(url) as response:
        return json.load(response)


def totals(context: SparkContext) -> tuple[int, int]:
    """Counts the jobs and the shuffled bytes so far, once Spark's listeners have heard of all."""
    context._jsc.sc().listenerBus().waitUntilEmpty()
    return len(page(context, "jobs")), sum(stage["shuffleWriteBytes"] for stage in page(context, "stages"))


def timed(spark: SparkSession, sql: str) -> tuple[list[Row], float]:
    start = time.monotonic()
    rows = spark.sql(sql).collect()
    return rows, time.monotonic() - start


def main() -> None:
    asked = json.load(sys.stdin)
    start = time.monotonic()
    spark = SparkSession.builder.master("local[*]").config("spark.driver.host", "localhost").getOrCreate()
    for table in asked["tables"]:
        spark.read.parquet(f"{sys.argv[1]}/{table}.parquet").createOrReplaceTempView(table)
    started = time.monotonic() - start
    for sql in asked["queries"]:
        jobs, shuffled = totals(spark.sparkContext)
        rows, first = timed(spark, sql)
        more_jobs, more_shuffled = totals(spark.sparkContext)
        result = {
            "Start": started,
            "Seconds": first,
            "Again": timed(spark, sql)[1],
            "Jobs": more_jobs - jobs,
            "Shuffled": more_shuffled - shuffled,
            "Rows": [["" if value is None else str(value) for value in row] for row in rows],
        }
        print(json.dumps(result))


main()
