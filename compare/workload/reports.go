package workload

import (
	_ "embed"
	"strings"
)

// Forty reports were written in turn, twenty on TPC-DS's tables and twenty on those of WriteMusic. The odd ones are for tuning.
// The even ones are held out: they tell how the engine does on SQL that it was not tuned for only while nobody tunes for them.
var (
	//go:embed reports/tuning.sql
	tuningReports string
	//go:embed reports/held-out.sql
	heldOutReports string
)

// TuningReports are ten reports on TPC-DS's tables, and then ten on those of WriteMusic.
func TuningReports() []string { return statements(tuningReports) }

// HeldOutReports are like TuningReports.
func HeldOutReports() []string { return statements(heldOutReports) }

func statements(script string) []string {
	return strings.Split(strings.TrimSuffix(script, ";\n"), ";\n\n")
}
