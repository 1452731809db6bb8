package main

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
)

// reportSummary sets each way to run rpkdb beside DuckDB.
func (b *bench) reportSummary(out io.Writer) {
	fmt.Fprint(out, "| DuckDB's time over that of | geometric mean | total time | slower than DuckDB | worst |\n|---|--:|--:|--:|--:|\n")
	for _, name := range []string{ours, noRPK, noKeys} {
		if _, ran := b.timings[0].ms[name]; !ran {
			continue
		}
		ratio := func(t timing) float64 { return t.duckdb() / t.ms[name] }
		var logs, theirTotal, ourTotal float64
		slower := 0
		for _, t := range b.timings {
			logs, theirTotal, ourTotal = logs+math.Log(ratio(t)), theirTotal+t.duckdb(), ourTotal+t.ms[name]
			if ratio(t) < 1 {
				slower++
			}
		}
		worst := slices.MinFunc(b.timings, func(x, y timing) int { return cmp.Compare(ratio(x), ratio(y)) })
		fmt.Fprintf(out, "| %s | %.2f | %.2f (%.2f s / %.2f s) | %d of %d | %.3g (%s) |\n", name, math.Exp(logs/float64(len(b.timings))),
			theirTotal/ourTotal, theirTotal/1000, ourTotal/1000, slower, len(b.timings), ratio(worst), worst.name)
	}
	fmt.Fprintf(out, "\nSlower than DuckDB: %s.\n", b.slowerThan(timing.duckdb, 1, 0))
	if slices.Contains(b.with, noRPK) {
		fmt.Fprintf(out, "Slower than with RPK off by more than 10%% plus 1 ms: %s.\n", b.slowerThan(func(t timing) float64 { return t.ms[noRPK] }, 1.1, 1))
	}
	fmt.Fprintln(out)
}

// slowerThan lists, worst first, the queries on which rpkdb takes more than a rival's time by a factor and a margin.
func (b *bench) slowerThan(rival func(timing) float64, factor, marginMs float64) string {
	var items []string
	for _, t := range slices.SortedFunc(slices.Values(b.timings), func(x, y timing) int { return cmp.Compare(rival(x)/x.ms[ours], rival(y)/y.ms[ours]) }) {
		if t.ms[ours] > factor*rival(t)+marginMs {
			items = append(items, fmt.Sprintf("%s (%.1f ms against %.1f)", t.name, t.ms[ours], rival(t)))
		}
	}
	return cmp.Or(strings.Join(items, ", "), "none")
}
