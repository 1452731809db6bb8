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

func (b *bench) report(out io.Writer) {
	source := "files from --data"
	switch {
	case b.clicks > 0:
		source = "generated clicks"
	case b.music:
		source = fmt.Sprintf("generated music at scale %g", b.scale)
	case b.data == "":
		source = fmt.Sprintf("generated files at scale %g", b.scale)
	}
	fmt.Fprintf(out, "%s, %d threads each, %s kernels.\n", cpuName(), b.threads, kernel.Current())
	fmt.Fprintf(out, "rpkdb %s, DuckDB %s, %s %s/%s; %s.\n\n", revision(), b.duckdbVersion, runtime.Version(), runtime.GOOS, runtime.GOARCH, source)
	b.reportQueries(out)
	b.reportLimits(out)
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

// A figure is a column of the table.
type figure struct {
	title, format string
	of            func(timing) float64
}

func (b *bench) figures() (all []figure) {
	for _, name := range []string{ours, noRPK, noMerging, oneThread, noAVX512, duckdbFile, duckdbMemory, hyper, postgres} {
		if _, ran := b.timings[0].ms[name]; ran {
			all = append(all, figure{name, " %.2f |", func(t timing) float64 { return t.ms[name] }})
		}
	}
	return append(all, figure{"DuckDB / rpkdb", " %.1f |", timing.speedup})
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
		if join("**every "+t.name[:1]+"**, geometric mean", t); touches[t.name] != nil && len(b.timings) > len(touches) {
			join("**Q3, Q10, Q12, Q14, Q19**", t)
		}
	}
	for _, name := range names {
		line(name, "", families[name]...)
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
