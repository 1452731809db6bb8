package jobs

import (
	"time"

	"rpkdb/jobs/program"
	"rpkdb/partition"
)

// Stats say what a run did.
type Stats struct {
	// Jobs is how many the scheduler ran, and BytesSent what it moved between its tasks that no connection has counted.
	Jobs      int
	BytesSent int64
	// RowsRead counts, per table, the rows of which a column was read. A row that
	// is joined twice counts twice, but the count stops at the table's size.
	RowsRead map[string]int64
	// RowsByNode counts the rows that the tasks of each node of a cluster read.
	RowsByNode map[int]int64
	// PeakBytes is the size of the batches, and the most that side inputs, groups, sorts and parts held at once.
	PeakBytes, SpilledBytes int64
	// FailedOver is the operators that outgrew their in-memory path.
	FailedOver Operator
	// Memory goes by the keys of Forecast.Stages. Unless there is a Profile, it has only those that spilled.
	Memory map[program.Stage]StageMemory
	// Profile is filled only if it was asked for.
	Profile map[program.Stage]StageStats
}

// StageStats are the totals of one stage over all workers.
type StageStats struct {
	RowsIn int64
	// Time leaves out the stages that follow.
	Time time.Duration
}

func (w *worker) fetchedBy(stage program.Stage) []int64 {
	if w.fetched == nil {
		w.fetched = map[program.Stage][]int64{}
	}
	if w.fetched[stage] == nil {
		w.fetched[stage] = make([]int64, len(w.run.tables))
	}
	return w.fetched[stage]
}

// A meter counts the rows that enter a stage.
type meter struct {
	worker *worker
	stage  program.Stage
	next   mapper
}

// metered returns what a stage's rows are pushed to.
func (w *worker) metered(stage program.Stage, m mapper) mapper {
	if w.run.job.RowByRow && w.run.program.HasEffectsAt(stage) {
		m = &rowByRow{w, m, w.newBatch()}
	}
	if !w.run.Profile {
		return m
	}
	return &meter{w, stage, m}
}

func (m *meter) push(b *batch) error {
	defer m.worker.time(m.stage)()
	m.worker.profile.charge(m.stage, StageStats{RowsIn: int64(b.rows)})
	return m.next.push(b)
}

// time charges the time until the function that it returns is called to stage, less what inner stages take.
func (w *worker) time(stage program.Stage) func() {
	if !w.run.Profile {
		return func() {}
	}
	start, before := time.Now(), w.charged
	return func() {
		own := time.Since(start) - (w.charged - before)
		w.profile.charge(stage, StageStats{Time: own})
		w.charged += own
	}
}

// Close releases the execution's memory and files, and says what it has done.
func (x *Execution) Close() (s Stats) {
	x.gatherStats(&s)
	x.budget.close(&s)
	return s
}

// gatherStats is Close for an execution that shares its grant with another.
func (x *Execution) gatherStats(s *Stats) {
	for _, r := range x.runs {
		r.collect(s)
	}
	for _, c := range x.collections {
		c.free()
	}
	s.Add(&x.reducers)
	s.PeakBytes += x.reducers.PeakBytes
}

// Add takes in the rows and times of other, but not its memory.
func (s *Stats) Add(other *Stats) {
	for table, rows := range other.RowsRead {
		s.read(table, rows)
	}
	for node, rows := range other.RowsByNode {
		if s.RowsByNode == nil {
			s.RowsByNode = map[int]int64{}
		}
		s.RowsByNode[node] += rows
	}
	for stage, more := range other.Profile {
		s.charge(stage, more)
	}
}

// Complete fills in what is known only of a whole query: it stops each count of rows at its table's size.
func (s *Stats) Complete(v *partition.Version, jobs int) {
	s.Jobs = jobs
	for name, rows := range s.RowsRead {
		s.RowsRead[name] = min(rows, v.Table(name).Rows)
	}
}

func (s *Stats) chargeWindow(spec *program.Window, rows int, took time.Duration) {
	s.charge(spec, StageStats{RowsIn: int64(rows), Time: took})
}

func (s *Stats) read(table string, rows int64) {
	if s.RowsRead == nil {
		s.RowsRead = map[string]int64{}
	}
	s.RowsRead[table] += rows
}

func (s *Stats) charge(stage program.Stage, more StageStats) {
	if s.Profile == nil {
		s.Profile = map[program.Stage]StageStats{}
	}
	old := s.Profile[stage]
	s.Profile[stage] = StageStats{old.RowsIn + more.RowsIn, old.Time + more.Time}
}

func (r *run) collect(s *Stats) {
	r.free()
	for _, w := range r.workers {
		s.PeakBytes += w.arena.Lent
		s.Add(&w.profile)
		if w == r.main {
			continue
		}
		for stage, bySource := range w.fetched {
			for source, rows := range bySource {
				r.main.fetchedBy(stage)[source] += rows
			}
		}
	}
	// A later stage reads some of the rows that an earlier one did, so the largest count stands for all.
	for source, table := range r.tables {
		var most int64
		for _, bySource := range r.main.fetched {
			most = max(most, bySource[source])
		}
		if table != nil {
			s.read(table.Schema.Name, most)
		}
	}
}
