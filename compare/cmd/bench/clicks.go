package main

import (
	"context"
	"fmt"
	"io"

	"rpkdb/compare/workload"
)

// clicksPerUser gives 200,000 users for 10 million clicks.
const clicksPerUser = 50

// timeClicks times the click-stream query, where the last contender has merging off.
func (b *bench) timeClicks(ctx context.Context, all contenders) error {
	t, err := b.timeTexts(ctx, all, func() (string, error) { return workload.ClickQuery, nil })
	b.timings = append(b.timings, t)
	return err
}

func (b *bench) reportClicks(out io.Writer) {
	t := b.timings[0]
	fmt.Fprintf(out, "| %d clicks of %d users | rpkdb | merging off | DuckDB, file | DuckDB, memory |\n|---|--:|--:|--:|--:|\n", b.clicks, b.users())
	fmt.Fprintf(out, "| ms | %.1f | %.1f | %.1f | %.1f |\n", t.ms(ours), t.ms(oursLess), t.ms(duckdbFile), t.ms(duckdbMemory))
	fmt.Fprintf(out, "| jobs | %d | %d | | |\n", t.jobs[ours], t.jobs[oursLess])
	fmt.Fprintf(out, "\nWarm medians of %d runs, from SQL text in to last row out. All answers matched.\n", b.runs)
}

func (c config) users() int { return max(1, c.clicks/clicksPerUser) }
