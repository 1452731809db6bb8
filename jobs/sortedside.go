package jobs

import (
	"cmp"
	"errors"
	"slices"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/memory"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
)

// The rows of a sorted side have as their columns the key number or hash, a value for each bound, and then the
// rest of a join's payload. In memory that is only the positions of the live sources.

func sortedKinds(spec *program.Side, c *payload) []types.Kind {
	_, values := spec.SplitKeys(spec.Keys)
	return slices.Insert(c.joinKinds(), 1, program.KindsOf(values)...)
}

func sortedTableOf(spec *program.Side, columns []*types.Vector) *vector.SortedTable {
	return &vector.SortedTable{Bounds: spec.Bounds, Numbers: columns[0].Ints, Values: columns[1 : 1+len(spec.Bounds)]}
}

// sortedSideBytes returns what a sorted side takes while it is sorted and afterwards, given the size of its rows.
func sortedSideBytes(spec *program.Side, rows, bytes float64) (peak, kept float64) {
	return 2*bytes + rows*vector.SortingBytes, bytes + vector.TreeBytes(spec.Bounds, rows)
}

// boundKeys computes a value or a limit for each bound of a range join.
type boundKeys struct {
	keys []*expr.Expr
	// Each has a reader of its own, so that one's error leaves the others whole.
	readers  []*reader
	programs []*expr.Program
	// vectors has nil for one that has raised an error for some row of the batch.
	vectors []*types.Vector
}

// newBoundKeys takes the last of keys, one for each of bounds.
func (w *worker) newBoundKeys(stage program.Stage, bounds []program.Bound, keys []*expr.Expr) *boundKeys {
	k := &boundKeys{keys: keys[len(keys)-len(bounds):], vectors: make([]*types.Vector, len(bounds))}
	for _, e := range k.keys {
		r := w.newReader(stage)
		k.readers, k.programs = append(k.readers, r), append(k.programs, r.Compile(e))
	}
	return k
}

// eval returns the error of a key that cannot fail, which is then no fault of the row's.
func (k *boundKeys) eval(b *batch) (err error) {
	for i, e := range k.keys {
		k.readers[i].start(b)
		if k.vectors[i], err = k.programs[i].Eval(); err == nil {
			continue
		}
		if k.vectors[i] = nil; !e.CanFail() || errors.Is(err, expr.ErrTooHeavy) {
			return err
		}
	}
	return nil
}

// A sortedSink gives emit the rows of a sorted side that may match.
type sortedSink struct {
	spec       *program.Side
	keys       *joinKeys
	values     *boundKeys
	programs   []*expr.Program
	all, taken *vector.Table
	emit       vector.Emit
}

// scanSorted runs a sorted side's chain. Each worker has its own Emit; newEmit is called under a lock.
func (r *run) scanSorted(spec *program.Side, live sources, c *payload, newEmit func() vector.Emit) error {
	return r.execute(&pass{chain: &spec.Chain, needs: live | program.SourcesOf(spec.Keys...), threads: r.Threads, stage: spec, newSink: func(w *worker) mapper {
		s := &sortedSink{
			spec: spec, keys: w.newJoinKeys(spec, spec, spec.Keys), values: w.newBoundKeys(spec, spec.Bounds, spec.Keys),
			all: vector.TableOf(sortedKinds(spec, c)), taken: vector.TableOf(sortedKinds(spec, c)), emit: newEmit(),
		}
		s.keys.reader.pacesToo(s.values)
		s.programs = s.keys.reader.compileAll(c.columns[1:])
		return s
	}})
}

func (s *sortedSink) push(b *batch) error { return s.keys.reader.paced(b, s.pushPiece) }

func (s *sortedSink) pushPiece(b *batch) error {
	numbers, err := s.keys.eval(b, 0, true)
	if err != nil {
		return err
	}
	if err := s.values.eval(b); err != nil {
		return err
	}
	columns, sel := s.all.Columns, s.keys.candidates(numbers, nil)
	columns[0].Ints = numbers
	for i, values := range s.values.vectors {
		if values == nil {
			values = &types.Vector{}
			vector.Repeat(values, s.taken.Columns[1+i].Kind, types.Value{Null: true}, b.rows)
		} else if !s.spec.Bounds[i].NullValue && values.HasNulls() {
			sel = slices.DeleteFunc(sel, func(row int32) bool { return values.Nulls[row] })
		}
		columns[1+i] = values
	}
	if len(sel) == 0 {
		return nil
	}
	if err := evalAll(columns[1+len(s.spec.Bounds):], s.programs); err != nil {
		return err
	}
	if len(sel) < b.rows {
		s.taken.Take(s.all, sel)
		columns = s.taken.Columns
	}
	return s.emit(len(sel), columns)
}

// collectSorted returns the rows of a sorted side in no order, which own then holds.
func (r *run) collectSorted(spec *program.Side, live sources, own *vector.Store) (*vector.Table, error) {
	c := newJoinPayload(0, live, nil)
	var parts []*vector.Table
	var stores []*vector.Store
	err := r.scanSorted(spec, live, c, func() vector.Emit {
		part, store := vector.TableOf(sortedKinds(spec, c)), r.newStore()
		parts, stores = append(parts, part), append(stores, store)
		return func(rows int, columns []*types.Vector) error {
			if err := part.Add(rows, columns); err != nil {
				return err
			}
			return store.Hold(part.Bytes())
		}
	})
	for _, store := range stores {
		store.Free()
	}
	for i := 1; i < len(parts) && err == nil; i++ {
		err = parts[0].Join(parts[i])
	}
	if err != nil {
		return nil, err
	}
	own.Set(parts[0].Bytes())
	return parts[0], nil
}

func (r *run) buildSortedSide(i int, live sources) error {
	spec, own := &r.job.Sides[i], r.newStore()
	rows, err := r.collectSorted(spec, live, own)
	if err != nil {
		return err
	}
	peak, kept := sortedSideBytes(spec, float64(rows.Rows), float64(rows.Bytes()))
	if !own.Set(int64(peak)) {
		own.Free()
		return memory.ErrOverBudget
	}
	defer r.main.time(spec)()
	r.held(spec, own.Bytes())
	r.sides[i], err = r.sortSide(spec, live, rows)
	own.Set(int64(kept))
	return err
}

func (r *run) sortSide(spec *program.Side, live sources, rows *vector.Table) (s side, err error) {
	o := vector.Ordering{Check: r.check, Threads: r.Threads}
	o.By(rows.Columns[0], false, false)
	o.By(rows.Columns[1], false, false)
	order, err := o.Sort(rows.Rows)
	if err != nil {
		return s, err
	}
	sorted := vector.Table{Columns: vector.NewVectors(len(rows.Columns))}
	sorted.Take(rows, order)
	s.sorted, s.Positions = sortedTableOf(spec, sorted.Columns), make([][]int64, len(r.job.Sources))
	s.sorted.BuildTrees()
	positions := vector.Message(sorted.Columns[1+len(spec.Bounds):])
	for source := range program.Each(live) {
		s.Positions[source] = positions.Next().Ints
	}
	return s, nil
}

// sortedSideTask returns a task's share of a sorted side's rows.
func (r *run) sortedSideTask(spec *program.Side, live sources) ([][]byte, error) {
	rows, err := r.collectSorted(spec, live, r.newStore())
	if err != nil {
		return nil, err
	}
	return ShareRows(rows, 1), nil
}

func (r *run) assembleSortedSide(spec *program.Side, live sources, pieces [][]byte) (side, error) {
	rows, err := r.DecodeRows(pieces)
	if err != nil {
		return side{}, err
	}
	return r.sortSide(spec, live, rows)
}

// spillSortedSide writes a sorted side's rows to pages. In memory it keeps a SortedTable with a row for each
// page: the page's last number, and for each bound the value that is likeliest to pass.
func (r *run) spillSortedSide(i int, live sources) error {
	spec, c := &r.job.Sides[i], newJoinPayload(r.takeSlot(), live, r.job.ReadsAfter(i))
	sorter := r.newMergeSort(spec, sortedKinds(spec, c), make([]vector.Direction, 2))
	var counts []*int64
	err := r.scanSorted(spec, live, c, func() vector.Emit {
		writer, count := sorter.NewWriter(r.Threads), new(int64)
		counts = append(counts, count)
		return func(rows int, columns []*types.Vector) error {
			*count += int64(rows)
			return writer.Add(rows, columns)
		}
	})
	if err != nil {
		return err
	}
	defer r.main.time(spec)()
	var rows int64
	for _, count := range counts {
		rows += *count
	}
	entryBytes := int64(directoryBytes + 12*len(spec.Bounds))
	pageRows := int(min(batchRows, max(joinPageRows, rows*entryBytes/max(sorter.Room/8, entryBytes))))
	paged, directory := &pagedSide{payload: c, live: live, file: r.budget.newFile(spec)}, vector.TableOf(sorter.Kinds[:1+len(spec.Bounds)])
	r.sides[i] = side{paged: paged}
	own := r.newUnspilledStore()
	out, views, entry := paged.file.NewWriter(&paged.pages), vector.NewVectors(len(sorter.Kinds)), vector.NewVectors(len(directory.Columns))
	err = sorter.Drain(func(rows int, columns []*types.Vector) error {
		return vector.InPieces(views, columns, rows, pageRows, joinPageBytes, func(rows int, page []*types.Vector) error {
			*entry[0] = page[0].Slice(rows-1, rows)
			for b, bound := range spec.Bounds {
				row := vector.Loosest(bound, page[1+b], 0, rows)
				*entry[1+b] = page[1+b].Slice(row, row+1)
			}
			return cmp.Or(directory.Add(1, entry), own.Hold(directory.TextBytes+entryBytes*int64(directory.Rows)), out.Add(rows, page))
		})
	})
	if err != nil {
		return err
	}
	pages := sortedTableOf(spec, directory.Columns)
	pages.Bounds = slices.Clone(spec.Bounds)
	for b := range pages.Bounds {
		// A page may hold several numbers, so the pages' values are in no order.
		pages.Bounds[b].Sorted = false
	}
	pages.BuildTrees()
	r.sides[i].sorted = pages
	return out.Close()
}
