package jobs

import (
	"rpkdb/jobs/expr"
	"rpkdb/jobs/parallel"
	"rpkdb/partition/column"
)

// maxPreloaded is the most blocks that are read ahead for one batch.
const maxPreloaded = 512

// A preloader has all threads read the blocks that a sorted result's outputs need.
// The result goes out on one thread, and each of its rows may lie in another block of each column.
type preloader struct {
	next mapper
	run  *run
}

func (m *preloader) push(b *batch) error {
	var absent []*column.Ref
	for _, e := range m.run.job.Finish.Outputs {
		if e.Op == expr.OpColumn && m.run.isStored(e.Source) && len(absent) < maxPreloaded {
			if columns := m.run.tables[e.Source].Columns; e.Column < len(columns) {
				absent = columns[e.Column].Absent(absent, b.of(e.Source)[:min(b.rows, maxPreloaded-len(absent))])
			}
		}
	}
	if len(absent) > 1 {
		err := parallel.Each(m.run.Threads, len(absent), func(i int) error {
			// A damaged block is reported by the read that needs it, which a changed row does not make.
			_, _ = absent[i].Block()
			return m.run.check()
		})
		if err != nil {
			return err
		}
	}
	return m.next.push(b)
}
