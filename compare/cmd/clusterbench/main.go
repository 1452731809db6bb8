// Clusterbench counts the bytes that TPC-H queries send between the nodes of a cluster, with RPK tables and by the two
// classic methods. It prints Markdown, and exits 1 if an answer differs from one node's.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"rpkdb/compare/engine"
	"rpkdb/server"
	"rpkdb/server/cluster"
	"rpkdb/server/cluster/clustertest"
	"rpkdb/tpch"
)

type config struct {
	data                           string
	scale                          float64
	mostNodes, replicas, splitRows int
}

func main() {
	var c config
	flag.StringVar(&c.data, "data", "", "a `directory` of .tbl files (default: generate them)")
	flag.Float64Var(&c.scale, "scale", 1, "the scale factor to generate, or that --data has")
	flag.IntVar(&c.mostNodes, "nodes", 8, "the most nodes; it measures 2, 4 and so on")
	flag.IntVar(&c.replicas, "replicas", 2, "the copies of each split")
	if flag.Parse(); flag.NArg() > 0 || c.mostNodes < 2 || c.replicas < 1 {
		flag.Usage()
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := c.run(ctx, os.Stdout)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "clusterbench:", err)
		os.Exit(1)
	}
}

// A question is a query and one node's answer.
type question struct {
	number int
	sql    string
	want   *engine.Result
}

func (c config) run(ctx context.Context, out io.Writer) (err error) {
	work, err := os.MkdirTemp("", "rpkdb-clusterbench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(work)
	questions, err := c.load(ctx, work)
	if err != nil {
		return err
	}
	nodes, err := clustertest.Start(ctx, 1, clustertest.Options{Dir: work, Config: cluster.Config{Replicas: c.replicas}, Server: server.Options{Threads: 1, SplitRows: c.splitRows}})
	defer func() { err = errors.Join(err, nodes.Close()) }()
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "Scale %g, %d copies of each split. KB between nodes, counted on their connections.\n\n", c.scale, c.replicas)
	fmt.Fprintln(out, "| nodes | query | RPK | broadcast | repartition | better classic / RPK | busiest node's share of the rows read |\n|--:|---|--:|--:|--:|--:|--:|")
	for size := 2; size <= c.mostNodes; size *= 2 {
		for len(nodes.Nodes) < size {
			if _, err := nodes.Add(ctx); err != nil {
				return err
			}
		}
		if err := report(ctx, nodes, questions, out); err != nil {
			return err
		}
	}
	fmt.Fprintln(out, "\nAll answers matched one node's. These figures are not comparable to TPC Benchmark Results.")
	return nil
}

// load fills the first node's directory, and asks it the questions.
func (c config) load(ctx context.Context, work string) (questions []question, err error) {
	if c.data == "" {
		c.data = filepath.Join(work, "data")
		if err := tpch.Generate(ctx, c.data, tpch.GenerateOptions{Scale: c.scale}); err != nil {
			return nil, err
		}
	}
	data, err := engine.TPCH(c.data)
	if err != nil {
		return nil, err
	}
	db, err := engine.OpenRPKDB(filepath.Join(work, "node0"), engine.Options{SplitRows: c.splitRows})
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	if err := db.Load(ctx, data); err != nil {
		return nil, err
	}
	for _, number := range tpch.Headline() {
		q := question{number: number}
		if q.sql, err = tpch.Query(number, c.scale, nil); err == nil {
			q.want, err = db.Query(ctx, q.sql)
		}
		if err != nil {
			return nil, err
		}
		questions = append(questions, q)
	}
	return questions, nil
}

func report(ctx context.Context, nodes *clustertest.Cluster, questions []question, out io.Writer) error {
	db := engine.OnNode(nodes.Nodes[0].Server)
	defer db.Close()
	means := [4]float64{1, 1, 1, 1}
	for _, q := range questions {
		var figures [4]float64
		var busiest float64
		for way, set := range []string{"", engine.Broadcast, engine.Repartition} {
			before, err := bytesSent(ctx, nodes)
			if err != nil {
				return err
			}
			got, err := db.QueryUnder(ctx, set, q.sql)
			if err == nil {
				err = engine.SameRows(got, q.want)
			}
			if err != nil {
				return fmt.Errorf("query %d on %d nodes, after %q: %w", q.number, len(nodes.Nodes), set, err)
			}
			after, err := bytesSent(ctx, nodes)
			if err != nil {
				return err
			}
			if figures[way] = float64(after-before) / 1000; way == 0 {
				busiest = busiestShare(got.RowsByNode)
			}
		}
		figures[3] = min(figures[1], figures[2]) / figures[0]
		fmt.Fprintf(out, "| %d | Q%d | %.0f | %.0f | %.0f | %.1f | %.0f%% |\n", len(nodes.Nodes), q.number, figures[0], figures[1], figures[2], figures[3], 100*busiest)
		for i, figure := range figures {
			means[i] *= math.Pow(figure, 1/float64(len(questions)))
		}
	}
	fmt.Fprintf(out, "| %d | geometric mean | %.0f | %.0f | %.0f | %.1f | |\n", len(nodes.Nodes), means[0], means[1], means[2], means[3])
	return nil
}

// bytesSent waits until no split is on the move.
func bytesSent(ctx context.Context, nodes *clustertest.Cluster) (total int64, err error) {
	status, err := nodes.Settle(ctx)
	for _, node := range status.GetNodes() {
		total += node.QueryBytes
	}
	return total, err
}

func busiestShare(rows map[int]int64) float64 {
	var most, all int64
	for _, n := range rows {
		most, all = max(most, n), all+n
	}
	return float64(most) / float64(max(1, all))
}
