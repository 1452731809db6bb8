package main

import (
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"

	"rpkdb/jobs/kernel"
	"rpkdb/tpch"
)

func (b *bench) report(out io.Writer) {
	source := "files from --data"
	if b.clicks > 0 {
		source = "generated clicks"
	} else if b.data == "" {
		source = fmt.Sprintf("generated files at scale %g", b.scale)
	}
	fmt.Fprintf(out, "%s, %d threads each, %s kernels.\n", cpuName(), b.threads, kernel.Current())
	fmt.Fprintf(out, "rpkdb %s, DuckDB %s, %s %s/%s; %s.\n\n", revision(), b.duckdbVersion, runtime.Version(), runtime.GOOS, runtime.GOARCH, source)
	if b.clicks > 0 {
		b.reportClicks(out)
		return
	}
	b.reportQueries(out)
	if b.timeLoad {
		ours, theirs := median(b.rpkdbLoads).Seconds(), median(b.duckdbLoads).Seconds()
		fmt.Fprintf(out, "| load, median of %d | rpkdb, all keys | DuckDB, no keys | DuckDB / rpkdb |\n|---|--:|--:|--:|\n", b.loads)
		fmt.Fprintf(out, "| seconds | %.2f | %.2f | %.2f |\n\n", ours, theirs, theirs/ours)
	}
	fmt.Fprint(out, "| on disk | MB | of the text |\n|---|--:|--:|\n")
	size := func(name string, bytes int64) {
		fmt.Fprintf(out, "| %s | %.1f | %.1f%% |\n", name, float64(bytes)/1e6, 100*float64(bytes)/float64(b.textBytes))
	}
	size("text", b.textBytes)
	size("rpkdb", b.rpkdbBytes)
	size("its RPK lists", b.listBytes)
	size("its links", b.linkBytes)
	size("DuckDB", b.duckdbBytes)
	fmt.Fprintln(out, "\nThese figures are not comparable to TPC Benchmark Results.")
}

func (b *bench) reportQueries(out io.Writer) {
	fmt.Fprintln(out, "| ms | rpkdb | RPK off | DuckDB, file | DuckDB, memory | faster DuckDB / rpkdb | faster DuckDB / RPK off | jobs |")
	fmt.Fprintln(out, "|---|--:|--:|--:|--:|--:|--:|--:|")
	// line gives the geometric means of some timings.
	line := func(name, jobs string, timings ...timing) {
		v := [6]float64{1, 1, 1, 1, 1, 1}
		for _, t := range timings {
			faster := min(t.ms(duckdbFile), t.ms(duckdbMemory))
			for i, figure := range []float64{t.ms(ours), t.ms(oursLess), t.ms(duckdbFile), t.ms(duckdbMemory), faster / t.ms(ours), faster / t.ms(oursLess)} {
				v[i] *= math.Pow(figure, 1/float64(len(timings)))
			}
		}
		fmt.Fprintf(out, "| %s | %.2f | %.2f | %.2f | %.2f | %.1f | %.1f | %s |\n", name, v[0], v[1], v[2], v[3], v[4], v[5], jobs)
	}
	var headline []timing
	for _, t := range b.timings {
		if line(fmt.Sprintf("Q%d", t.query), fmt.Sprint(t.jobs[ours]), t); slices.Contains(tpch.Headline(), t.query) {
			headline = append(headline, t)
		}
	}
	if line("geometric mean", "", b.timings...); len(headline) == len(tpch.Headline()) && len(headline) < len(b.timings) {
		line("of the headline five", "", headline...)
	}
	fmt.Fprintf(out, "\nWarm medians of %d runs, from SQL text in to last row out. Each run has fresh parameters (seed %d),\n", b.runs, b.seed)
	fmt.Fprint(out, "the same for every engine. All answers matched.\n\n")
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
