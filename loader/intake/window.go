package intake

import (
	"io"
	"unsafe"

	"rpkdb/loader/records"
	"rpkdb/loader/unpack"
)

// windowBytes is what a window starts with, and so how much of a file's start can show its layout.
const windowBytes = 256 << 10

// A window is the text that has been read and not yet consumed.
type window struct {
	source io.Reader
	buffer []byte
	text   []byte
	ended  bool
}

// extend reads more, and ends the life of all that was cut from the text.
func (w *window) extend() (err error) {
	if size := max(windowBytes, min(2*len(w.text), records.MaxBytes+1)); size > cap(w.buffer) {
		w.buffer = make([]byte, 0, size)
	}
	w.text, w.ended, err = unpack.Fill(w.source, append(w.buffer[:0], w.text...))
	return err
}

func (w *window) isFull() bool { return len(w.text) > records.MaxBytes }

// view returns bytes as a string, which is valid until they change.
func view(bytes []byte) string { return unsafe.String(unsafe.SliceData(bytes), len(bytes)) }
