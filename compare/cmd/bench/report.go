package main

import (
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"runtime"
	"strings"

	"rpkdb/jobs/kernel"
)

func (c config) reportMachine(out io.Writer) {
	fmt.Fprintf(out, "%s, %d threads each, %s kernels.\n", cpuName(), c.threads, kernel.Current())
	fmt.Fprintf(out, "rpkdb %s, %s %s/%s.\n", revision(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
	if c.cpu {
		fmt.Fprintln(out, "Queries are timed by the CPU time of this process, over all its threads.")
	}
}

// subject names the data.
func (c config) subject() string {
	if c.clicks > 0 || c.tree > 0 {
		return c.suite.name
	}
	return fmt.Sprintf("%s at scale %g", c.suite.name, c.scale)
}

func (b *bench) report(out io.Writer) {
	b.reportMachine(out)
	fmt.Fprintf(out, "DuckDB %s; %s.\n\n", b.duckdbVersion, b.subject())
	b.reportQueries(out)
	b.reportSummary(out)
	b.reportRechecks(out)
	b.reportLimits(out)
	if b.timeLoad {
		ours, theirs := median(b.rpkdbLoads).Seconds(), median(b.duckdbLoads).Seconds()
		fmt.Fprintf(out, "| load, median of %d | rpkdb, all keys | DuckDB, no keys | DuckDB / rpkdb |\n|---|--:|--:|--:|\n", b.loads)
		fmt.Fprintf(out, "| seconds | %.2f | %.2f | %.2f |\n\n", ours, theirs, theirs/ours)
	}
	if b.textBytes > 0 {
		b.reportSizes(out)
	}
	fmt.Fprintln(out, "These figures are not comparable to TPC Benchmark Results.")
}

func (b *bench) reportSizes(out io.Writer) {
	fmt.Fprint(out, "| on disk | MB | of the text |\n|---|--:|--:|\n")
	size := func(name string, bytes int64) {
		fmt.Fprintf(out, "| %s | %.1f | %.1f%% |\n", name, float64(bytes)/1e6, 100*float64(bytes)/float64(b.textBytes))
	}
	size("text", b.textBytes)
	size("rpkdb", b.rpkdbBytes)
	size("its RPK lists", b.listBytes)
	size("its links", b.linkBytes)
	size("DuckDB", b.duckdbBytes)
	fmt.Fprintln(out)
}

// A figure is a column of the table.
type figure struct {
	title, format string
	of            func(timing) float64
}

func (b *bench) figures() (all []figure) {
	for _, name := range []string{ours, noRPK, noKeys, noMerging, oneThread, noAVX512, duckdbFile, duckdbMemory, hyper, postgres} {
		if _, ran := b.timings[0].ms[name]; ran {
			all = append(all, figure{name, " %.2f |", func(t timing) float64 { return t.ms[name] }})
		}
	}
	return append(all, figure{"DuckDB / rpkdb", " %.2f |", timing.speedup})
}

func (b *bench) reportQueries(out io.Writer) {
	figures := b.figures()
	fmt.Fprint(out, "| ms |")
	for _, f := range figures {
		fmt.Fprintf(out, " %s |", f.title)
	}
	fmt.Fprintf(out, " jobs |\n|---|%s\n", strings.Repeat("--:|", len(figures)+1))
	// line gives the geometric means of some timings.
	line := func(name, jobs string, timings ...timing) {
		fmt.Fprintf(out, "| %s |", name)
		for _, f := range figures {
			mean := 1.0
			for _, t := range timings {
				mean *= math.Pow(f.of(t), 1/float64(len(timings)))
			}
			fmt.Fprintf(out, f.format, mean)
		}
		fmt.Fprintf(out, " %s |\n", jobs)
	}
	var names []string
	families := map[string][]timing{}
	join := func(name string, t timing) {
		if families[name] = append(families[name], t); len(families[name]) == 2 {
			names = append(names, name)
		}
	}
	for _, t := range b.timings {
		jobs := fmt.Sprint(t.jobs[ours])
		if unmerged, ran := t.jobs[noMerging]; ran {
			jobs += fmt.Sprintf(", unmerged %d", unmerged)
		}
		line(t.name, jobs, t)
		if join("**every "+t.name[:1]+"**, geometric mean", t); b.touches(t.name) != nil && len(b.timings) > len(tpchTouches) {
			join("**Q3, Q10, Q12, Q14, Q19**", t)
		}
	}
	for _, name := range names {
		line(name, "", families[name]...)
	}
	fmt.Fprintf(out, "\nWarm medians of %d runs, from SQL text in to last row out. A query that has parameters gets fresh ones\n", b.runs)
	fmt.Fprintf(out, "in each run (seed %d), the same for every engine.\n", b.seed)
	if b.recall {
		fmt.Fprintf(out, "DuckDB's times from its file are the best of %d, and may be those of an earlier run.\n", recalledRuns)
	}
	if len(b.failures) > 0 {
		fmt.Fprintf(out, "**Errors and wrong answers: %d.** The figures leave them out.\n\n", len(b.failures))
	} else {
		fmt.Fprint(out, "All answers matched.\n\n")
	}
}

func cpuName() string {
	info, _ := os.ReadFile("/proc/cpuinfo")
	for line := range strings.Lines(string(info)) {
		if key, name, ok := strings.Cut(line, ":"); ok && strings.TrimSpace(key) == "model name" {
			return strings.TrimSpace(name)
		}
	}
	return "An unnamed " + runtime.GOARCH + " CPU"
}

// revision asks git, because go run stamps no revision into the program.
func revision() string {
	name, err := exec.Command("git", "describe", "--always", "--dirty").Output()
	if err != nil {
		return "of an unknown revision"
	}
	return strings.TrimSpace(string(name))
}
