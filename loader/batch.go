package loader

import (
	"cmp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"unsafe"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/partition"
)

// An origin is where a row came from: its file's index, shifted left by
// lineBits, plus the number of its first line. Origins sort in input order.
type origin = int64

const lineBits = 40

// A batch is some rows of a table. Its strings may point into text, which is
// reused once all who hold the batch have released it.
type batch struct {
	columns []types.Vector
	key     []*types.Vector // the columns of the primary key
	origins []origin
	// weights holds about how many bytes of memory each row takes.
	weights []int32
	text    []byte

	// hasDuplicates is set by sort if two of the rows share a key.
	hasDuplicates bool
	// bytesRead is how much of the input had been read when the batch was cut from it.
	bytesRead int64

	holders atomic.Int32
	pool    *batchPool
}

// A batchPool reuses batches of one table and of about one size.
type batchPool struct {
	def *schema.Table
	// rowBytes is what a row takes besides its text.
	rowBytes int32
	free     sync.Pool
}

func newBatchPool(def *schema.Table) *batchPool {
	p := &batchPool{def: def, rowBytes: 8 + 4}
	for _, c := range def.Columns {
		switch c.Type.Kind() {
		case types.KindInt:
			p.rowBytes += 8
		case types.KindText:
			p.rowBytes += int32(unsafe.Sizeof(""))
		default:
			p.rowBytes += int32(unsafe.Sizeof(types.Decimal{}))
		}
	}
	return p
}

// get returns an empty batch with a reference count of one.
func (p *batchPool) get() *batch {
	b, _ := p.free.Get().(*batch)
	if b == nil {
		b = &batch{pool: p, columns: make([]types.Vector, len(p.def.Columns))}
		for _, c := range p.def.PrimaryKey {
			b.key = append(b.key, &b.columns[c])
		}
	}
	b.resize(0)
	b.text, b.hasDuplicates = b.text[:0], false
	b.holders.Store(1)
	return b
}

// gather returns a batch of some columns of a table's rows, with their positions as their origins.
func (p *batchPool) gather(t *partition.Table, columns []int, positions []int64) (*batch, error) {
	b := p.get()
	b.resize(len(positions))
	copy(b.origins, positions)
	for row := range b.weights {
		b.weights[row] = p.rowBytes
	}
	for i, c := range columns {
		if err := t.Columns[c].Gather(&b.columns[i], positions); err != nil {
			return nil, err
		}
		for row, text := range b.columns[i].Texts {
			b.weights[row] += int32(len(text))
		}
		for row, d := range b.columns[i].Decs {
			b.weights[row] += int32(types.WideBytes(d))
		}
	}
	return b, nil
}

// of returns a batch of some rows' values, which come from no file.
func (p *batchPool) of(columns []*types.Vector) *batch {
	b := p.get()
	b.resize(columns[0].Len())
	for row := range b.weights {
		b.origins[row], b.weights[row] = 0, p.rowBytes
	}
	for c, values := range columns {
		b.columns[c].Reset(values.Kind, 0)
		b.columns[c].AppendAll(values)
		for row, text := range b.columns[c].Texts {
			b.weights[row] += int32(len(text))
		}
	}
	return b
}

// ownTexts copies the batch's texts into its own buffer.
func (b *batch) ownTexts() {
	size := 0
	for _, weight := range b.weights {
		size += int(weight - b.pool.rowBytes)
	}
	b.text = slices.Grow(b.text, size)
	for c := range b.columns {
		for row, text := range b.columns[c].Texts {
			b.text = append(b.text, text...)
			b.columns[c].Texts[row] = view(b.text[len(b.text)-len(text):])
		}
	}
}

func (b *batch) len() int { return len(b.origins) }

// resize makes the batch hold n arbitrary rows.
func (b *batch) resize(n int) {
	for c, def := range b.pool.def.Columns {
		b.columns[c].Reset(def.Type.Kind(), n)
	}
	b.origins, b.weights = types.Sized(b.origins, n), types.Sized(b.weights, n)
}

// truncate keeps the first n rows.
func (b *batch) truncate(n int) {
	for c := range b.columns {
		b.columns[c] = b.columns[c].Slice(0, n)
	}
	b.origins, b.weights = b.origins[:n], b.weights[:n]
}

// footprint is about how much memory the batch keeps in use.
func (b *batch) footprint() int64 {
	var rows int64
	for _, weight := range b.weights {
		rows += int64(weight)
	}
	return max(rows, int64(cap(b.text))+int64(cap(b.origins))*int64(b.pool.rowBytes))
}

func (b *batch) hold() { b.holders.Add(1) }

func (b *batch) release() {
	// A buffer that grew for a long line is not worth keeping.
	if b.holders.Add(-1) == 0 && cap(b.text) <= 2*maxChunkBytes {
		b.pool.free.Put(b)
	}
}

// compareKeys orders row i of a and row j of b by primary key.
func compareKeys(a *batch, i int, b *batch, j int) int {
	for c, v := range a.key {
		var order int
		switch w := b.key[c]; {
		case v.IsNull(i):
			// Only the key of an index holds NULLs. They come last.
			if !w.IsNull(j) {
				order = 1
			}
		case w.IsNull(j):
			order = -1
		case v.Kind == types.KindInt:
			order = cmp.Compare(v.Ints[i], w.Ints[j])
		case v.Kind == types.KindText:
			order = strings.Compare(v.Texts[i], w.Texts[j])
		default:
			order = v.Decs[i].Cmp(w.Decs[j])
		}
		if order != 0 {
			return order
		}
	}
	return 0
}

// compareRows orders rows by primary key, and then by origin.
func compareRows(a *batch, i int, b *batch, j int) int {
	if order := compareKeys(a, i, b, j); order != 0 {
		return order
	}
	return cmp.Compare(a.origins[i], b.origins[j])
}

// ascends tells whether each key is greater than the one before.
func (b *batch) ascends() bool {
	for i := 1; i < b.len(); i++ {
		if compareKeys(b, i-1, b, i) >= 0 {
			return false
		}
	}
	return true
}

// sortScratch is a worker's memory for sorting batches.
type sortScratch struct {
	order, weights []int32
	column         types.Vector
}

// sort puts the rows in the order of compareRows.
func (b *batch) sort(s *sortScratch) {
	if b.ascends() {
		return
	}
	s.order = types.Sized(s.order, b.len())
	for i := range s.order {
		s.order[i] = int32(i)
	}
	slices.SortFunc(s.order, func(i, j int32) int { return compareRows(b, int(i), b, int(j)) })
	for c := range b.columns {
		v := &b.columns[c]
		types.Take(&s.column, v, s.order)
		v.Reset(v.Kind, 0)
		v.AppendAll(&s.column)
	}
	types.Take(&s.column, &types.Vector{Ints: b.origins}, s.order)
	copy(b.origins, s.column.Ints)
	s.weights = append(s.weights[:0], b.weights...)
	for i, from := range s.order {
		b.weights[i] = s.weights[from]
	}
	b.hasDuplicates = !b.ascends()
}

// A span is some adjacent rows of a batch.
type span struct {
	*batch
	from, to int
}

// view returns bytes as a string, which is valid until they change.
func view(bytes []byte) string { return unsafe.String(unsafe.SliceData(bytes), len(bytes)) }
