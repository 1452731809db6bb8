// Command report measures the five queries as MapReduce jobs by each way to join, and in Spark SQL, and prints a table.
package main

import (
	"bytes"
	_ "embed"
	"encoding/csv"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"math"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"rpkdb/compare/hadoop"
	"rpkdb/tpch"
)

var (
	scale   = flag.Float64("sf", 0.1, "the scale")
	mapRows = flag.Int("map-rows", 300_000, "rpkdb.map.rows")
	ways    = flag.String("ways", "rpk,hash,repartition,broadcast,spark", "which to measure")
	numbers = flag.String("queries", "3,10,12,14,19", "which to run")
	runner  = flag.String("runner", "local", "where tasks run: local, as Spark's do, or yarn")
	python  = flag.String("python", "python3", "a Python that has pyspark")
)

var settings = map[string]string{
	"rpk":         "",
	"hash":        "SET rpk = off;",
	"repartition": "SET rpk = off; SET exchange = repartition;",
	"broadcast":   "SET rpk = off; SET exchange = broadcast;",
}

const export, parquetFolder = "hdfs:///export", "hdfs://localhost:8020/parquet"

//go:embed spark.py
var sparkScript string

type query struct {
	name, sql string
	// answer is the database's, as CSV.
	answer string
}

func main() {
	flag.Parse()
	hadoop.Main(func() int {
		if err := report(); err != nil {
			fmt.Fprintln(os.Stderr, err)
			return 1
		}
		return 0
	})
}

func local(format, sql string) (string, error) {
	out, _, err := hadoop.Run(hadoop.RPKDB("sql", "--db", hadoop.Path("db"), "--format", format, "-c", sql))
	return out, err
}

func report() error {
	if err := errors.Join(hadoop.LoadTPCH(hadoop.Path("db"), *scale, 0), hadoop.Start(*runner == "yarn")); err != nil {
		return err
	}
	var queries []query
	for text := range strings.SplitSeq(*numbers, ",") {
		number, _ := strconv.Atoi(text) // Query refuses a 0
		sql, err := tpch.Query(number, *scale, nil)
		if err != nil {
			return err
		}
		answer, err := local("csv", sql)
		if err != nil {
			return err
		}
		queries = append(queries, query{"Q" + text, sql, answer})
	}
	if _, _, err := hadoop.Run(hadoop.RPKDB("export", "--db", hadoop.Path("db"), export)); err != nil {
		return err
	}
	fmt.Print("| | query | jobs | shuffled bytes | handed bytes | export bytes | seconds |\n|---|---|--:|--:|--:|--:|--:|\n")
	for way := range strings.SplitSeq(*ways, ",") {
		err := fmt.Errorf("-ways has %q, which is none", way)
		if _, known := settings[way]; known {
			err = onMapReduce(way, queries)
		} else if way == "spark" {
			err = onSpark(queries)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

var counter = regexp.MustCompile(`(\w+)=(\d+)`)

// onMapReduce runs all the queries in one command.
func onMapReduce(way string, queries []query) error {
	script, want := settings[way], ""
	for _, q := range queries {
		script, want = script+q.sql+";", want+q.answer
	}
	got, log, err := hadoop.Run(hadoop.RPKDB("sql", "--engine", "hadoop", "--db", export, "--format", "csv", "--stats", "-c", script,
		fmt.Sprint("-Drpkdb.map.rows=", *mapRows), "-Dmapreduce.framework.name="+*runner, "-Dmapreduce.local.map.tasks.maximum=2"))
	if err != nil {
		return err
	}
	if got != want {
		return fmt.Errorf("by %s the answers are\n%s\nand not\n%s", way, got, want)
	}
	counts := map[string]int{}
	for line := range strings.Lines(log) {
		for _, match := range counter.FindAllStringSubmatch(line, -1) {
			n, _ := strconv.Atoi(match[2])
			counts[match[1]] += n
		}
		var stats struct {
			MS   float64
			Jobs int
			Sent int `json:"bytes_sent"`
		}
		if json.Unmarshal([]byte(line), &stats) == nil && stats.Jobs > 0 {
			fmt.Printf("| %s | %s | %d | %d | %d | %d | %.1f |\n", way, queries[0].name, stats.Jobs,
				counts["shuffled_bytes"], stats.Sent-counts["shuffled_bytes"], counts["export_bytes"], stats.MS/1000)
			queries, counts = queries[1:], map[string]int{}
		}
	}
	return nil
}

// putParquet copies the database's tables to HDFS.
func putParquet() error {
	dir := hadoop.Path("parquet")
	if err := os.Mkdir(dir, 0o700); err != nil {
		return err
	}
	for _, table := range tpch.Tables() {
		data, err := local("parquet", "SELECT * FROM "+table)
		if err := errors.Join(err, os.WriteFile(dir+"/"+table+".parquet", []byte(data), 0o600)); err != nil {
			return err
		}
	}
	_, _, err := hadoop.Run(hadoop.Java("fs.FsShell", "-put", dir, parquetFolder))
	return err
}

func onSpark(queries []query) error {
	var texts []string
	for _, q := range queries {
		texts = append(texts, q.sql)
	}
	asked, err := json.Marshal(map[string][]string{"tables": tpch.Tables(), "queries": texts})
	if err := errors.Join(err, putParquet()); err != nil {
		return err
	}
	cmd := exec.Command(*python, "-c", sparkScript, parquetFolder)
	cmd.Stdin, cmd.Dir = bytes.NewReader(asked), hadoop.Path("")
	out, _, err := hadoop.Run(cmd)
	if err != nil {
		return err
	}
	results := json.NewDecoder(strings.NewReader(out))
	var r struct {
		Start, Seconds, Again float64
		Jobs, Shuffled        int
		Rows                  [][]string
	}
	for _, q := range queries {
		want, err := csv.NewReader(strings.NewReader(q.answer)).ReadAll()
		if err := errors.Join(err, results.Decode(&r)); err != nil {
			return err
		}
		if !slices.EqualFunc(r.Rows, want[1:], func(a, b []string) bool { return slices.EqualFunc(a, b, alike) }) {
			return fmt.Errorf("the answer of Spark to %s is %v, and not %v", q.name, r.Rows, want[1:])
		}
		fmt.Printf("| spark | %s | %d | %d | | | %.1f, and again %.1f |\n", q.name, r.Jobs, r.Shuffled, r.Seconds, r.Again)
	}
	fmt.Printf("| spark | its start | | | | | %.1f |\n", r.Start)
	return nil
}

// alike allows for Spark's rounding of a quotient to six places.
func alike(a, b string) bool {
	x, notX := strconv.ParseFloat(a, 64)
	y, notY := strconv.ParseFloat(b, 64)
	return a == b || notX == nil && notY == nil && math.Abs(x-y) < 1e-6
}
