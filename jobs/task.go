package jobs

import (
	"math"
	"math/bits"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"rpkdb/jobs/kernel"
	"rpkdb/jobs/parallel"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

// A TaskKind is what a Task computes.
type TaskKind uint8

// The kinds of task.
const (
	MapTask      TaskKind = iota // runs a job's or a side's chain on some of its driver's rows
	ReduceTask                   // merges one share of a job's partial groups, and finishes them
	ExchangeTask                 // runs a part's jobs on one share of its feeds
)

// A Task is one process's share of a side, a job or a part.
type Task struct {
	Kind TaskKind `json:",omitempty"`
	Of   program.Ref
	// Blocks holds the first and the end of each run of the driver's blocks to read. With neither Blocks nor Inputs, a map task reads all.
	Blocks []int `json:",omitempty"`
	// Inputs holds shares that other tasks have made: of a driver, of partial groups, or of each feed.
	Inputs [][][]byte `json:"-"`
	// Shares is how many its result is cut into, by hash. There is at least one.
	Shares int `json:",omitempty"`
}

// MaxWaveBytes is how much of a result may pass through a process whatever its grant says. Earlier rows may have gone to the client.
const MaxWaveBytes = 8 << 20

// RunTask returns the shares of a task's result.
func (x *Execution) RunTask(t *Task) (shares [][]byte, err error) {
	err = parallel.Contain(func() error {
		switch t.Kind {
		case ExchangeTask:
			shares, err = x.exchangeTask(t)
		case ReduceTask:
			shares, err = x.reduceTask(t)
		default:
			shares, err = x.mapTask(t)
		}
		return err
	})
	return shares, err
}

func (x *Execution) mapTask(t *Task) ([][]byte, error) {
	job := x.program.JobAt(t.Of)
	r, chain := x.newRun(job), job.ChainAt(t.Of)
	if len(t.Inputs) > 0 {
		rows, err := x.DecodeRows(t.Inputs[0])
		if err != nil {
			return nil, err
		}
		r.relations[chain.Driver] = rows
	}
	for runs := t.Blocks; len(runs) > 0; runs = runs[2:] {
		for block := runs[0]; block < runs[1]; block++ {
			r.assignedTo, r.assigned = chain, append(r.assigned, block)
		}
	}
	if err := r.ready(chain); err != nil {
		return nil, err
	}
	switch {
	case t.Of.Side > 0:
		return r.sideTask(t.Of.Side - 1)
	case job.Reduce == nil:
		return r.finishTask(t.Shares)
	}
	all, err := r.combine()
	if err != nil {
		return nil, err
	}
	if job.Shuffles() {
		return r.shareGroups(all, t.Shares)
	}
	if err := r.seal(all); err != nil {
		return nil, err
	}
	return r.finishTask(t.Shares)
}

// sideTask returns a hash table's rows as a message, or a bitmap's as a roaring bitmap.
func (r *run) sideTask(i int) ([][]byte, error) {
	live := r.job.SideNeeds()[i]
	if spec := &r.job.Sides[i]; spec.IsSorted() {
		return r.sortedSideTask(spec, live)
	}
	parts, err := r.scanSide(i, live)
	if err != nil {
		return nil, err
	}
	if r.job.Sides[i].HashTable {
		m := vector.Message(vector.NewVectors(1 + bits.OnesCount64(live)))
		for _, part := range parts {
			rest := m
			rest.Next().AppendAll(vector.Ints(part.Numbers...))
			for source := range program.Each(live) {
				rest.Next().AppendAll(vector.Ints(part.Positions[source]...))
			}
		}
		return [][]byte{m.Encode()}, nil
	}
	rows, positions, members := roaring64.New(), make([]int64, 64*maskWords+kernel.Slack), []uint64(nil)
	for _, block := range r.assigned {
		members = members[:0]
		for _, position := range positions[:kernel.Positions(positions, r.sides[i].Bits[block*maskWords:][:maskWords], int64(block)*64*maskWords)] {
			members = append(members, uint64(position))
		}
		rows.AddMany(members)
	}
	rows.RunOptimize()
	body, err := rows.MarshalBinary()
	return [][]byte{body}, err
}

// shareGroups cuts partial groups into a share for each reducer.
func (r *run) shareGroups(all *vector.Groups, n int) ([][]byte, error) {
	if n <= 1 {
		return [][]byte{all.Save().Encode()}, nil
	}
	shares := make([][]byte, n)
	for i := range shares {
		var scratch vector.Arena
		share := vector.NewGroups(&scratch, r.job.Reduce, r.job.Reduce.Method)
		if err := share.Merge(all, i, n, r.check); err != nil {
			return nil, err
		}
		shares[i] = share.Save().Encode()
		scratch.Release()
	}
	return shares, r.check()
}

func (x *Execution) reduceTask(t *Task) ([][]byte, error) {
	r := x.newRun(x.program.JobAt(t.Of))
	if err := r.mergeGroups(t.Inputs[0]); err != nil {
		return nil, err
	}
	return r.finishTask(t.Shares)
}

// finishTask returns the rows of the job's result that this task has and that may be wanted. After the outputs come the sort keys.
func (r *run) finishTask(shares int) ([][]byte, error) {
	f := &r.job.Finish
	all := r.newCollection(f, program.KindsOf(f.Outputs))
	all.allowed = MaxWaveBytes
	if r.offset, r.limit = 0, -1; f.Limit >= 0 && f.Limit <= math.MaxInt64-f.Offset {
		r.limit = f.Limit + f.Offset
	}
	if err := r.gather(all, false); err != nil {
		return nil, err
	}
	rows, err := all.table()
	if err != nil {
		return nil, err
	}
	for k := range r.sortKeys {
		rows.Columns = append(rows.Columns, &r.sortKeys[k])
	}
	return ShareRows(rows, shares), nil
}

// ShareRows cuts rows into n shares by their first column, as a task would.
func ShareRows(rows *vector.Table, n int) [][]byte {
	if n <= 1 {
		return [][]byte{rows.Message().Encode()}
	}
	hashes, chosen := make([]uint64, rows.Rows), make([][]int32, n)
	vector.HashRows(hashes, rows.Columns[:1])
	for row, hash := range hashes {
		// Partitions and hash tables go by other bits.
		share := int(hash>>8&0xffff) % n
		chosen[share] = append(chosen[share], int32(row))
	}
	shares, taken := make([][]byte, n), vector.Table{Columns: vector.NewVectors(len(rows.Columns))}
	for i := range shares {
		taken.Take(rows, chosen[i])
		shares[i] = taken.Message().Encode()
	}
	return shares
}

func (x *Execution) exchangeTask(t *Task) ([][]byte, error) {
	rows, err := x.exchange(&x.program.Parts[t.Of.Part], func(feed int, newEmit func() vector.Emit) error {
		messages, err := x.decode(t.Inputs[feed])
		emit := newEmit()
		for i := 0; i < len(messages) && err == nil; i++ {
			err = messages[i].Table().Emit(emit)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return ShareRows(rows.(*vector.Table), 1), nil
}

// A Report is a task's Stats as they travel. Its profile goes by the order of Program.Stages.
type Report struct {
	RowsRead  map[string]int64   `json:",omitempty"`
	PeakBytes int64              `json:",omitempty"`
	Profile   map[int]StageStats `json:",omitempty"`
}

// Report returns what a scheduler needs of a task's stats.
func (s *Stats) Report(p *program.Program) Report {
	r := Report{RowsRead: s.RowsRead, PeakBytes: s.PeakBytes}
	if len(s.Profile) > 0 {
		r.Profile = map[int]StageStats{}
		for i, stage := range p.Stages() {
			if own, ok := s.Profile[stage]; ok {
				r.Profile[i] = own
			}
		}
	}
	return r
}

// Account adds the report of a task that ran on the given node to what Close returns.
func (x *Execution) Account(node int, r *Report) {
	s := Stats{RowsRead: r.RowsRead, RowsByNode: map[int]int64{node: 0}}
	for _, rows := range r.RowsRead {
		s.RowsByNode[node] += rows
	}
	if len(r.Profile) > 0 {
		stages := x.program.Stages()
		for i, more := range r.Profile {
			s.charge(stages[i], more)
		}
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	x.reducers.Add(&s)
	x.reducers.PeakBytes = max(x.reducers.PeakBytes, r.PeakBytes)
}
