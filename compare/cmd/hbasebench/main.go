// Command hbasebench times statements on a foreign table beside the bare Thrift calls that do the same.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"runtime/pprof"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"rpkdb/compare/hbase/peer"
)

const manyClients = 16

var (
	warmUp  = flag.Duration("warm-up", 60*time.Second, "how long all calls run first, for the JVMs to compile them")
	turn    = flag.Duration("turn", 100*time.Millisecond, "how long each way runs at a time")
	rounds  = flag.Int("rounds", 25, "how many turns each way gets")
	profile = flag.String("profile", "", "write a CPU profile to this `file`")
)

func main() {
	flag.Parse()
	if err := run(context.Background()); err != nil {
		fmt.Fprintln(os.Stderr, "hbasebench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context) error {
	cluster, err := peer.Start(ctx)
	if err != nil {
		return err
	}
	defer cluster.Close()
	b, err := newBench(ctx, cluster.Address)
	if err != nil {
		return err
	}
	defer b.close()
	for start := time.Now(); time.Since(start) < *warmUp; {
		for _, c := range b.cases() {
			// All clients take part, since the gateway closes a connection that is idle for a minute.
			if _, _, _, err := compare(ctx, c, manyClients, 1); err != nil {
				return err
			}
		}
	}
	if *profile != "" {
		file, err := os.Create(*profile)
		if err != nil {
			return err
		}
		defer file.Close()
		if err := pprof.StartCPUProfile(file); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
	}
	fmt.Println("| statement | bare calls | clients | bare, µs | SQL, µs | ratio | its quartiles |\n|---|---|--:|--:|--:|--:|---|")
	for _, c := range b.cases() {
		for _, clients := range []int{1, manyClients} {
			bare, sql, ratios, err := compare(ctx, c, clients, *rounds)
			if err != nil {
				return err
			}
			fmt.Printf("| %s | %s | %d | %.0f | %.0f | %.2f | %.2f to %.2f |\n", c.name, c.calls, clients,
				quantile(bare, 0.5), quantile(sql, 0.5), quantile(ratios, 0.5), quantile(ratios, 0.25), quantile(ratios, 0.75))
		}
	}
	return nil
}

func quantile(values []float64, share float64) float64 {
	return slices.Sorted(slices.Values(values))[int(share*float64(len(values)))]
}

// compare lets the two ways take turns, so that both meet the same state of the servers.
func compare(ctx context.Context, c testCase, clients, rounds int) (bare, sql, ratios []float64, err error) {
	for round := range rounds {
		var times [2]float64
		for _, way := range []int{round % 2, 1 - round%2} {
			if times[way], err = measure(ctx, []operation{c.bare, c.sql}[way], clients); err != nil {
				return nil, nil, nil, fmt.Errorf("%s: %w", c.name, err)
			}
		}
		bare, sql, ratios = append(bare, times[0]), append(sql, times[1]), append(ratios, times[1]/times[0])
	}
	return bare, sql, ratios, nil
}

// measure returns the mean microseconds of an operation, with each client repeating it for a turn.
func measure(ctx context.Context, op operation, clients int) (float64, error) {
	var group errgroup.Group
	var count, spent atomic.Int64
	start := time.Now()
	for client := range clients {
		group.Go(func() (err error) {
			for ; err == nil && time.Since(start) < *turn; count.Add(1) {
				err = op(ctx, client)
			}
			spent.Add(time.Since(start).Microseconds())
			return err
		})
	}
	err := group.Wait()
	return float64(spent.Load()) / float64(count.Load()), err
}
