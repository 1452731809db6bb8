// Hbaseorders runs TPC-C's transactions, without isolation, on tables in HBase through one, two and four rpkdb processes that
// hold no data. It prints as Markdown what each transaction costs, and exits 1 if a consistency condition fails. It reads /proc.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"

	"rpkdb/compare/hbase/peer"
	"rpkdb/compare/tpcc"
	"rpkdb/server/cluster/clustertest"
)

var processCounts = []int{1, 2, 4}

func main() {
	run := &tpcc.Run{NoTransactions: true}
	flag.IntVar(&run.Warehouses, "warehouses", 2, "the number of warehouses")
	flag.IntVar(&run.Customers, "customers", 300, "the customers of each district; the specification has 3000")
	flag.IntVar(&run.Items, "items", 10_000, "the number of items; the specification has 100000")
	flag.IntVar(&run.Terminals, "terminals", 4, "the terminals, however many processes they are spread over")
	flag.IntVar(&run.Each, "transactions", 250, "how many each terminal runs for each row, and before the first")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := measure(ctx, run)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "hbaseorders:", err)
		os.Exit(1)
	}
}

func measure(ctx context.Context, run *tpcc.Run) error {
	if min(run.Warehouses, run.Customers/30, run.Items, run.Terminals, run.Each) < 1 {
		return errors.New("every count must be positive, and the customers at least 30")
	}
	dir, err := os.MkdirTemp("", "rpkdb-hbaseorders-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	program, err := clustertest.Build(ctx, dir)
	if err != nil {
		return err
	}
	h, err := peer.Start(ctx)
	if err != nil {
		return err
	}
	defer h.Close()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	defer listener.Close()
	var calls atomic.Int64
	go relay(listener, h.Address, &calls)
	var nodes []*clustertest.Node
	var clusters []*clustertest.Cluster
	defer func() {
		for _, c := range clusters {
			_ = c.Close() // they hold no data
		}
	}()
	for i := range slices.Max(processCounts) {
		options := clustertest.Options{Dir: filepath.Join(dir, strconv.Itoa(i)), Program: program, ServesPostgres: true}
		if err := os.Mkdir(options.Dir, 0o700); err != nil {
			return err
		}
		c, err := clustertest.Start(ctx, 1, options)
		if clusters = append(clusters, c); err == nil {
			_, err = c.Nodes[0].DB.Execute(ctx, fmt.Sprintf("CREATE SERVER hb FOREIGN DATA WRAPPER hbase OPTIONS (gateway '%s')", listener.Addr()))
		}
		if nodes = append(nodes, c.Nodes...); err != nil {
			return err
		}
	}
	conn, err := pgx.Connect(ctx, nodes[0].PostgresURL())
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	if err := load(ctx, conn, run.Size); err != nil {
		return err
	}
	if _, err := runOn(ctx, run, nodes, &calls); err != nil {
		return err
	}
	fmt.Println("| processes | for each transaction: rpkdb's CPU ms | HBase calls |\n|--:|--:|--:|")
	for _, count := range processCounts {
		row, err := runOn(ctx, run, nodes[:count], &calls)
		if err != nil {
			return err
		}
		fmt.Println(row)
	}
	return run.Check(ctx, conn)
}

// load fills local tables, copies them to HBase, and drops them.
func load(ctx context.Context, conn *pgx.Conn, size tpcc.Size) error {
	_, err := conn.Exec(ctx, "CREATE SCHEMA seed; SET search_path = seed")
	if err == nil {
		err = tpcc.Fill(ctx, conn, size)
	}
	statements := []string{"RESET search_path"}
	for _, table := range tpcc.Tables() {
		statements = append(statements, fmt.Sprintf("CREATE FOREIGN TABLE %s () SERVER hb OPTIONS (copy_of 'seed.%[1]s')", table), "ANALYZE "+table)
	}
	for _, sql := range slices.Concat(statements, []string{"DROP SCHEMA seed CASCADE"}, tpcc.Keys("FOREIGN TABLE")) {
		if err != nil {
			break
		}
		if _, err = conn.Exec(ctx, sql); err != nil {
			err = fmt.Errorf("%s: %w", sql, err)
		}
	}
	return err
}

// runOn returns a row of the report. Each run draws the same transactions.
func runOn(ctx context.Context, run *tpcc.Run, nodes []*clustertest.Node, calls *atomic.Int64) (string, error) {
	run.URLs = nil
	for _, n := range nodes {
		run.URLs = append(run.URLs, n.PostgresURL())
	}
	doneBefore, callsBefore := run.Transactions.Load(), calls.Load()
	cpuBefore, before := cpuOf(nodes)
	err := run.Until(ctx, nil)
	cpu, after := cpuOf(nodes)
	done := float64(run.Transactions.Load() - doneBefore)
	return fmt.Sprintf("| %d | %.1f | %.1f |", len(nodes), (cpu-cpuBefore).Seconds()*1000/done,
		float64(calls.Load()-callsBefore)/done), errors.Join(err, before, after)
}

func cpuOf(nodes []*clustertest.Node) (total time.Duration, err error) {
	const tick, userField = 10 * time.Millisecond, 11
	for _, n := range nodes {
		stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", n.Process.Pid))
		if err != nil {
			return 0, err
		}
		_, afterName, _ := strings.Cut(string(stat), ") ")
		for _, field := range strings.Fields(afterName)[userField : userField+2] {
			ticks, _ := strconv.Atoi(field)
			total += time.Duration(ticks) * tick
		}
	}
	return total, nil
}

// relay passes connections on to the gateway. A connection carries one call at a time, so each answer that follows a request is one.
func relay(listener net.Listener, gateway string, calls *atomic.Int64) {
	for {
		near, err := listener.Accept()
		if err != nil {
			return
		}
		go func() {
			defer near.Close()
			far, err := net.Dial("tcp", gateway)
			if err != nil {
				return
			}
			var asked atomic.Bool
			go func() {
				defer far.Close()
				_, _ = io.Copy(tap{far, func() { asked.Store(true) }}, near)
			}()
			_, _ = io.Copy(tap{near, func() {
				if asked.Swap(false) {
					calls.Add(1)
				}
			}}, far)
		}()
	}
}

type tap struct {
	to     io.Writer
	before func()
}

func (t tap) Write(data []byte) (int, error) {
	t.before()
	return t.to.Write(data)
}
