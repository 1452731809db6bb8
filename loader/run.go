package loader

import (
	"encoding/binary"
	"hash/crc32"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/partition"
)

const (
	pageHeaderBytes = 12
	runBufferBytes  = 256 << 10
)

// A run is sorted rows in a scratch file, as pages that are each read back as a batch.
//
//	page   rows: 4 bytes | length of the rest: 4 bytes | its CRC-32: 4 bytes | rows
//	row    origin, weight, then the value of each column
//	value  for a nullable column, 1 for NULL or else 0; then an integer, a
//	       decimal's three parts, or a length and that many bytes of text
//
// The numbers in a row are signed varints.
type run struct {
	file         *partition.ScratchFile
	size         int64
	heaviestPage int64
	pages        *batchPool
}

type runWriter struct {
	*run
	// pageBytes is the weight of rows at which a page ends.
	pageBytes int64

	buffer []byte
	// start, rows and weight describe the page that the buffer ends with.
	start, rows int
	weight      int64
}

func (w *runWriter) add(b *batch, row int) error {
	out := w.buffer
	if w.rows == 0 {
		w.start = len(out)
		out = append(out, make([]byte, pageHeaderBytes)...)
	}
	out = binary.AppendVarint(binary.AppendVarint(out, b.origins[row]), int64(b.weights[row]))
	for c := range b.columns {
		v := &b.columns[c]
		if v.IsNull(row) {
			out = binary.AppendVarint(out, 1)
			continue
		}
		if !w.pages.def.Columns[c].NotNull {
			out = binary.AppendVarint(out, 0)
		}
		switch v.Kind {
		case types.KindInt:
			out = binary.AppendVarint(out, v.Ints[row])
		case types.KindText:
			out = append(binary.AppendVarint(out, int64(len(v.Texts[row]))), v.Texts[row]...)
		default:
			d := v.Decs[row]
			out = binary.AppendVarint(binary.AppendVarint(binary.AppendVarint(out, int64(d.Lo)), d.Hi), int64(d.Scale))
			out = d.AppendWide(out)
		}
	}
	w.buffer, w.rows, w.weight = out, w.rows+1, w.weight+int64(b.weights[row])
	if w.weight < w.pageBytes {
		return nil
	}
	if w.endPage(); len(w.buffer) < runBufferBytes {
		return nil
	}
	return w.finish()
}

func (w *runWriter) endPage() {
	if w.rows == 0 {
		return
	}
	header, body := w.buffer[w.start:], w.buffer[w.start+pageHeaderBytes:]
	binary.LittleEndian.PutUint32(header, uint32(w.rows))
	binary.LittleEndian.PutUint32(header[4:], uint32(len(body)))
	binary.LittleEndian.PutUint32(header[8:], crc32.ChecksumIEEE(body))
	w.heaviestPage = max(w.heaviestPage, w.weight)
	w.rows, w.weight = 0, 0
}

// finish writes out all the rows so far.
func (w *runWriter) finish() error {
	w.endPage()
	n, err := w.file.WriteAt(w.buffer, w.size)
	w.size, w.buffer = w.size+int64(n), w.buffer[:0]
	return err
}

// reader returns a source of the run's pages.
func (r *run) reader() source {
	var offset int64
	header := make([]byte, pageHeaderBytes)
	return func() (*batch, error) {
		if offset == r.size {
			return nil, nil
		}
		if _, err := r.file.ReadAt(header, offset); err != nil {
			return nil, err
		}
		b, length := r.pages.get(), int(binary.LittleEndian.Uint32(header[4:]))
		b.text = slices.Grow(b.text, length)[:length]
		if _, err := r.file.ReadAt(b.text, offset+pageHeaderBytes); err != nil {
			return nil, err
		}
		if crc32.ChecksumIEEE(b.text) != binary.LittleEndian.Uint32(header[8:]) {
			return nil, sqlerr.New(sqlerr.DataCorrupted, "a scratch file of the sort has been damaged")
		}
		offset += pageHeaderBytes + int64(length)
		b.resize(int(binary.LittleEndian.Uint32(header)))
		decodePage(b)
		return b, nil
	}
}

// decodePage fills the rows of a batch from its text.
func decodePage(b *batch) {
	text, at := b.text, 0
	number := func() int64 {
		n, size := binary.Varint(text[at:])
		at += size
		return n
	}
	for row := range b.origins {
		b.origins[row], b.weights[row] = number(), int32(number())
		for c := range b.columns {
			switch v := &b.columns[c]; {
			case !b.pool.def.Columns[c].NotNull && number() == 1:
				v.Set(row, types.Value{Null: true})
			case v.Kind == types.KindInt:
				v.Ints[row] = number()
			case v.Kind == types.KindText:
				length := int(number())
				v.Texts[row] = view(text[at : at+length])
				at += length
			default:
				v.Decs[row] = types.Decimal{Lo: uint64(number()), Hi: number(), Scale: int32(number())}
				at += v.Decs[row].ReadWide(text[at:])
			}
		}
	}
}
