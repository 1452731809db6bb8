package jobs

import (
	"time"
	"unsafe"

	"rpkdb/partition/types"
)

// Stats say what a run did.
type Stats struct {
	// RowsRead counts, per table, the rows of which a column was read. A row that
	// is joined twice counts twice, but the count stops at the table's size.
	RowsRead map[string]int64
	// PeakBytes is the size of the batches, side inputs, groups and sorted rows.
	PeakBytes int64
	// Profile has, if asked for, an entry for each *Chain (its scan), *Step, *Side,
	// *Reduce and *Finish of the job, and for the address of Finish.Outputs.
	Profile map[any]StageStats
}

// StageStats are the totals of one stage over all workers.
type StageStats struct {
	RowsIn int64
	// Time leaves out the stages that follow.
	Time time.Duration
}

func (w *worker) fetchedBy(stage any) []int64 {
	if w.fetched[stage] == nil {
		w.fetched[stage] = make([]int64, len(w.run.tables))
	}
	return w.fetched[stage]
}

// A meter counts the rows that enter a stage.
type meter struct {
	worker *worker
	stage  any
	next   mapper
}

func (w *worker) metered(stage any, m mapper) mapper {
	if !w.run.profile {
		return m
	}
	return &meter{w, stage, m}
}

func (m *meter) push(b *batch) error {
	defer m.worker.time(m.stage)()
	m.worker.charge(m.stage, StageStats{RowsIn: int64(b.rows)})
	return m.next.push(b)
}

// time charges the time until the function that it returns is called to stage, less what inner stages take.
func (w *worker) time(stage any) func() {
	if !w.run.profile {
		return func() {}
	}
	start, before := time.Now(), w.charged
	return func() {
		own := time.Since(start) - (w.charged - before)
		w.charge(stage, StageStats{Time: own})
		w.charged += own
	}
}

func (w *worker) charge(stage any, more StageStats) {
	if w.profile == nil {
		w.profile = map[any]StageStats{}
	}
	s := w.profile[stage]
	w.profile[stage] = StageStats{s.RowsIn + more.RowsIn, s.Time + more.Time}
}

func (r *run) stats() Stats {
	s := Stats{RowsRead: map[string]int64{}}
	for _, w := range r.workers {
		s.PeakBytes += w.arena.bytes
		if w == r.main {
			continue
		}
		for stage, more := range w.profile {
			r.main.charge(stage, more)
		}
		for stage, bySource := range w.fetched {
			for source, rows := range bySource {
				r.main.fetchedBy(stage)[source] += rows
			}
		}
	}
	s.Profile = r.main.profile
	if r.groups != nil {
		for k := range r.groups.table.keys {
			s.PeakBytes += vectorBytes(&r.groups.table.keys[k])
		}
	}
	// A later stage reads some of the rows that an earlier one did, so the largest count stands for all.
	for source, table := range r.tables {
		var most int64
		for _, bySource := range r.main.fetched {
			most = max(most, bySource[source])
		}
		if table != nil {
			s.RowsRead[table.Schema.Name] = min(s.RowsRead[table.Schema.Name]+most, table.Rows)
		}
	}
	return s
}

func vectorBytes(v *types.Vector) int64 {
	return int64(8*len(v.Ints) + len(v.Decs)*int(unsafe.Sizeof(types.Decimal{})) + len(v.Texts)*int(unsafe.Sizeof("")) + len(v.Nulls))
}
