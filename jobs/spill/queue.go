package spill

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

// queueBytes is how much of a Queue stays in memory.
const queueBytes = 256 << 10

// A Queue keeps rows in the order that they came. All but the last few are on disk.
type Queue struct {
	// NewFile is that of a Space. If it is nil, all stay in memory.
	NewFile func() *File
	file    *File
	pages   []Page
	latest  *vector.Table
}

// Add is an Emit.
func (q *Queue) Add(rows int, columns []*types.Vector) error {
	if q.latest == nil {
		q.latest = vector.TableLike(columns)
	}
	if err := q.latest.Add(rows, columns); err != nil || q.NewFile == nil || q.latest.Bytes() < queueBytes {
		return err
	}
	if q.file == nil {
		q.file = q.NewFile()
	}
	defer q.latest.Clear()
	out := q.file.NewWriter(&q.pages)
	if err := vector.InPieces(vector.NewVectors(len(columns)), q.latest.Columns, q.latest.Rows, program.BatchRows, queueBytes, out.Add); err != nil {
		return err
	}
	return out.Close()
}

// Each gives emit all the rows.
func (q *Queue) Each(emit vector.Emit) error {
	for _, p := range q.pages {
		columns := vector.NewVectors(len(q.latest.Columns))
		if err := q.file.Read(p, columns); err != nil {
			return err
		}
		if err := emit(p.rows, columns); err != nil {
			return err
		}
	}
	if q.latest == nil || q.latest.Rows == 0 {
		return nil
	}
	return emit(q.latest.Rows, q.latest.Columns)
}
