package main

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
)

// The chart's measures, in pixels. Its axis is logarithmic, from a quarter to 2^mostPower.
const (
	chartLeft, chartTop, chartHeight = 44, 44, 200
	barPitch, leastPower, mostPower  = 26, -2, 7
)

func chartY(ratio float64) float64 {
	return chartTop + chartHeight*(mostPower-min(mostPower, max(leastPower, math.Log2(ratio))))/(mostPower-leastPower)
}

// drawChart shows how many times as long DuckDB takes as rpkdb, and Hyper if it ran.
func (b *bench) drawChart(path string) error {
	var svg strings.Builder
	width := max(560, chartLeft+barPitch*len(b.timings)+12)
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="10">`+"\n", width, chartTop+chartHeight+24)
	fmt.Fprintf(&svg, `<rect width="100%%" height="100%%" fill="#fff"/><text x="%d" y="18" font-size="13">Time over rpkdb's: %s, %d threads</text>`+"\n",
		chartLeft, b.subject(), b.threads)
	for power := leastPower; power <= mostPower; power++ {
		ratio := math.Exp2(float64(power))
		fmt.Fprintf(&svg, `<path d="M%d %.0fH%d" stroke="%s"/><text x="%d" y="%.0f" text-anchor="end">%g×</text>`+"\n",
			chartLeft, chartY(ratio), width-8, map[bool]string{false: "#ddd", true: "#333"}[power == 0], chartLeft-4, chartY(ratio)+3, ratio)
	}
	series := map[string]func(timing) float64{"DuckDB": timing.speedup}
	if slices.Contains(b.with, hyper) {
		series[hyper] = func(t timing) float64 { return t.ms[hyper] / t.ms[ours] }
	}
	for s, name := range []string{"DuckDB", hyper}[:len(series)] {
		colour, bar := []string{"#2563a8", "#e08a1e"}[s], 20/len(series)
		fmt.Fprintf(&svg, `<text x="%d" y="35" fill="%s" font-size="12">■ %s</text>`+"\n", chartLeft+90*s, colour, name)
		for i, t := range b.timings {
			y, one := chartY(series[name](t)), chartY(1)
			fmt.Fprintf(&svg, `<rect x="%d" y="%.1f" width="%d" height="%.1f" fill="%s"/>`+"\n", chartLeft+barPitch*i+3+bar*s, min(y, one), bar, math.Abs(y-one), colour)
		}
	}
	for i, t := range b.timings {
		fmt.Fprintf(&svg, `<text x="%d" y="%d" text-anchor="middle">%s</text>`+"\n", chartLeft+barPitch*i+barPitch/2, chartTop+chartHeight+15, t.name)
	}
	return os.WriteFile(path, []byte(svg.String()+"</svg>\n"), 0o666)
}
