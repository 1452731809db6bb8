package explain

import (
	"fmt"
	"slices"

	"github.com/dustin/go-humanize"

	"rpkdb/jobs"
	"rpkdb/jobs/program"
)

// Memory is what EXPLAIN says of a plan's memory.
type Memory struct {
	*jobs.Forecast
	// GrantBytes is the most that a query may have.
	GrantBytes int64
	// Remembered is true if operators spill because they failed over before.
	Remembered bool
	// Hindsight is the forecast's Bytes for the rows that a run met.
	Hindsight int64
}

// noticeableBytes is the size from which a stage that stays in memory says so.
const noticeableBytes = 1 << 20

func size(bytes int64) string { return humanize.IBytes(uint64(bytes)) }

// memoryNotes say what is expected of a stage, and what became of it.
func (w *writer) memoryNotes(key program.Stage) (notes []string) {
	if w.memory == nil {
		return nil
	}
	switch expected := w.memory.Stages[key]; {
	case expected.Spills:
		notes = append(notes, "needs "+size(expected.Bytes), "spilling")
	case expected.Bytes >= noticeableBytes:
		notes = append(notes, "needs "+size(expected.Bytes), "in memory")
	}
	if w.stats == nil {
		return notes
	}
	switch actual := w.stats.Memory[key]; {
	case actual.FailedOver:
		notes = append(notes, "failed over", "spilled "+size(actual.SpilledBytes))
	case actual.Spilled:
		notes = append(notes, "spilled "+size(actual.SpilledBytes))
	case actual.Bytes >= noticeableBytes || slices.Contains(notes, "in memory"):
		notes = append(notes, "held "+size(actual.Bytes))
	}
	return notes
}

// keeps adds a line for rows that are kept, unless they are few.
func (w *writer) keeps(key program.Stage, text string) {
	if notes := w.memoryNotes(key); len(notes) > 0 {
		w.line("  " + text + bracketed(notes))
	}
}

func (w *writer) jobNotes(job *program.Job) []string {
	if w.memory == nil || w.memory.Jobs[job] < noticeableBytes {
		return nil
	}
	return []string{"needs " + size(w.memory.Jobs[job])}
}

func (w *writer) memoryLine() string {
	text := fmt.Sprintf("memory: needs %s, may have %s", size(w.memory.Bytes), size(w.memory.GrantBytes))
	if w.memory.Remembered {
		text += "; spills, as it failed over before"
	}
	if w.stats != nil {
		text += fmt.Sprintf("; the actual rows need %s; held %s, spilled %s", size(w.memory.Hindsight), size(w.stats.PeakBytes), size(w.stats.SpilledBytes))
	}
	return text
}
