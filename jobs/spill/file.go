package spill

import (
	"encoding/binary"
	"hash/crc32"
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"
	"unsafe"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/kernel"
	"rpkdb/jobs/vector"
	"rpkdb/partition"
)

// A File holds pages. It is safe for concurrent use.
//
//	page      its vectors | CRC-32C of those
//	vector    kind | 0, or 1 and a byte for each row that is 1 for NULL | values
//	integers  bytes each: 0, 1, 2, 4 or 8 | the least, in 8 | each one's distance from it
//	decimals  three runs of integers: low halves, high halves, scales
//	texts     their lengths, as integers | their bytes
//
// Only the process that wrote a page reads it, so numbers are in the machine's byte order.
type File struct {
	file *partition.ScratchFile
	end  atomic.Int64
	// written counts for the operator that made the file.
	written *atomic.Int64
}

// NewFile keeps pages in file, and adds the bytes that it writes to written.
func NewFile(file *partition.ScratchFile, written *atomic.Int64) *File {
	return &File{file: file, written: written}
}

// A Page is where some rows are in a File.
type Page struct {
	offset int64
	size   int64
	rows   int
}

// Rows is the number of the page's rows.
func (p Page) Rows() int { return p.rows }

// Bytes is the page's size on disk.
func (p Page) Bytes() int64 { return p.size }

var (
	castagnoli   = crc32.MakeTable(crc32.Castagnoli)
	errSpillLost = sqlerr.New(sqlerr.DataCorrupted, "a temporary file of the query was damaged")
)

// A pageBuffer is scratch memory for encoding or decoding.
type pageBuffer struct {
	data []byte
	ints []int64
}

var pageBuffers = sync.Pool{New: func() any { return new(pageBuffer) }}

// Write makes a page of at least one row.
func (f *File) Write(rows int, columns []*types.Vector) (Page, error) {
	var one []Page
	w := f.NewWriter(&one)
	if err := w.Add(rows, columns); err != nil {
		return Page{}, err
	}
	err := w.Close()
	return one[0], err
}

// writeBytes is how much a PageWriter gathers for one write.
const writeBytes = 128 << 10

// A PageWriter adds pages to a list. Their offsets are right once it is closed.
type PageWriter struct {
	file   *File
	buffer *pageBuffer
	pages  *[]Page
	// pending is the number of pages in the buffer.
	pending int
}

// NewWriter returns a writer that appends to pages.
func (f *File) NewWriter(pages *[]Page) *PageWriter {
	b := pageBuffers.Get().(*pageBuffer)
	b.data = b.data[:0]
	return &PageWriter{file: f, buffer: b, pages: pages}
}

// Add makes a page of the rows.
func (w *PageWriter) Add(rows int, columns []*types.Vector) error {
	start := len(w.buffer.data)
	w.buffer.addPage(columns)
	*w.pages, w.pending = append(*w.pages, Page{int64(start), int64(len(w.buffer.data) - start), rows}), w.pending+1
	if len(w.buffer.data) < writeBytes {
		return nil
	}
	return w.flush()
}

func (w *PageWriter) flush() error {
	f, data := w.file, w.buffer.data
	if len(data) == 0 {
		return nil
	}
	offset := f.end.Add(int64(len(data))) - int64(len(data))
	if _, err := f.file.WriteAt(data, offset); err != nil {
		return sqlerr.New(sqlerr.CodeOf(err), "the query needs more than its memory, and cannot write a temporary file: %v", err)
	}
	f.written.Add(int64(len(data)))
	for w.buffer.data = data[:0]; w.pending > 0; w.pending-- {
		(*w.pages)[len(*w.pages)-w.pending].offset += offset
	}
	return nil
}

// Close writes what is left.
func (w *PageWriter) Close() error {
	defer pageBuffers.Put(w.buffer)
	return w.flush()
}

// Read fills the first of a page's columns, as many as it is given.
func (f *File) Read(p Page, columns []*types.Vector) error {
	b := pageBuffers.Get().(*pageBuffer)
	defer pageBuffers.Put(b)
	b.data = types.Sized(b.data, int(p.size))
	if _, err := f.file.ReadAt(b.data, p.offset); err != nil {
		return err
	}
	end := len(b.data) - crc32.Size
	if binary.NativeEndian.Uint32(b.data[end:]) != crc32.Checksum(b.data[:end], castagnoli) {
		return errSpillLost
	}
	rest := b.data
	for _, v := range columns {
		rest = b.readVector(v, p.rows, rest)
	}
	return nil
}

// Close gives the file's room back. The file has no name, so that cannot fail to happen.
func (f *File) Close() { _ = f.file.Close() }

func (b *pageBuffer) addPage(columns []*types.Vector) {
	start := len(b.data)
	for _, v := range columns {
		b.data = append(append(b.data, byte(v.Kind), byte(vector.OneIf(v.HasNulls()))), bytesOf(v.Nulls)...)
		b.ints = types.Sized(b.ints, v.Len())
		switch v.Kind {
		case types.KindInt:
			b.addInts(v.Ints)
		case types.KindDec:
			for part := range 3 {
				for i, d := range v.Decs {
					b.ints[i] = [...]int64{int64(d.Lo), d.Hi, int64(d.Scale)}[part]
				}
				b.addInts(b.ints)
			}
			for _, d := range v.Decs {
				b.data = d.AppendWide(b.data)
			}
		default:
			for i, text := range v.Texts {
				b.ints[i] = int64(len(text))
			}
			b.addInts(b.ints)
			for _, text := range v.Texts {
				b.data = append(b.data, text...)
			}
		}
	}
	b.data = binary.NativeEndian.AppendUint32(b.data, crc32.Checksum(b.data[start:], castagnoli))
}

// addInts takes at least one value.
func (b *pageBuffer) addInts(values []int64) {
	low, high := kernel.MinMax(values)
	width := [...]int{0, 1, 2, 4, 4, 8, 8, 8, 8}[(bits.Len64(uint64(high-low))+7)/8]
	b.data = binary.NativeEndian.AppendUint64(append(b.data, byte(width)), uint64(low))
	start := len(b.data)
	b.data = slices.Grow(b.data, width*len(values))[:start+width*len(values)]
	switch out := b.data[start:]; width {
	case 1:
		for i, v := range values {
			out[i] = byte(v - low)
		}
	case 2:
		for i, v := range values {
			binary.NativeEndian.PutUint16(out[2*i:], uint16(v-low))
		}
	case 4:
		for i, v := range values {
			binary.NativeEndian.PutUint32(out[4*i:], uint32(v-low))
		}
	case 8:
		for i, v := range values {
			binary.NativeEndian.PutUint64(out[8*i:], uint64(v-low))
		}
	}
}

func readInts(values []int64, data []byte) (rest []byte) {
	width, low, in := int(data[0]), int64(binary.NativeEndian.Uint64(data[1:])), data[9:]
	switch width {
	case 0:
		vector.FillWith(values, low)
	case 1:
		for i := range values {
			values[i] = low + int64(in[i])
		}
	case 2:
		for i := range values {
			values[i] = low + int64(binary.NativeEndian.Uint16(in[2*i:]))
		}
	case 4:
		for i := range values {
			values[i] = low + int64(binary.NativeEndian.Uint32(in[4*i:]))
		}
	default:
		for i := range values {
			values[i] = low + int64(binary.NativeEndian.Uint64(in[8*i:]))
		}
	}
	return in[width*len(values):]
}

func (b *pageBuffer) readVector(v *types.Vector, rows int, data []byte) (rest []byte) {
	v.Reset(types.Kind(data[0]), rows)
	if rest = data[2:]; data[1] != 0 {
		v.Nulls = types.Sized(v.Nulls, rows)
		rest = rest[copy(bytesOf(v.Nulls), rest):]
	}
	if v.Kind == types.KindInt {
		return readInts(v.Ints, rest)
	}
	if v.Kind == types.KindDec {
		b.ints = types.Sized(b.ints, 3*rows)
		lows, highs, scales := b.ints[:rows], b.ints[rows:2*rows], b.ints[2*rows:]
		rest = readInts(scales, readInts(highs, readInts(lows, rest)))
		for i := range v.Decs {
			v.Decs[i] = types.Decimal{Lo: uint64(lows[i]), Hi: highs[i], Scale: int32(scales[i])}
			rest = rest[v.Decs[i].ReadWide(rest):]
		}
		return rest
	}
	b.ints = types.Sized(b.ints, rows)
	rest = readInts(b.ints, rest)
	size := kernel.Sum(b.ints)
	all := string(rest[:size])
	for i, length := range b.ints {
		v.Texts[i], all = all[:length], all[length:]
	}
	return rest[size:]
}

func bytesOf(flags []bool) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(flags))), len(flags))
}
