package partition

import (
	"os"
	"sync"
	"unsafe"
)

// A ScratchFile is a temporary file that respects the disk's reserve. It is made on the
// first write, and is safe for concurrent use. It has no name, so it goes with its process.
type ScratchFile struct {
	store  *Store
	create sync.Once
	file   *os.File
	err    error
}

// NewScratchFile returns an empty file, which the caller must Close before the draft ends.
func (d *Draft) NewScratchFile() *ScratchFile { return d.store.NewScratchFile() }

// NewScratchFile returns an empty file, which the caller must Close.
func (s *Store) NewScratchFile() *ScratchFile { return &ScratchFile{store: s} }

// WriteAt implements io.WriterAt.
func (f *ScratchFile) WriteAt(data []byte, offset int64) (int, error) {
	if err := f.store.checkRoom(int64(len(data))); err != nil {
		return 0, err
	}
	f.create.Do(func() {
		if f.err = os.MkdirAll(f.store.scratchDir(), privateDir); f.err == nil {
			f.file, f.err = os.CreateTemp(f.store.scratchDir(), "work-")
		}
		if f.err == nil {
			f.err = os.Remove(f.file.Name())
		}
	})
	if f.err != nil {
		return 0, f.err
	}
	return f.file.WriteAt(data, offset)
}

// ReadAt implements io.ReaderAt.
func (f *ScratchFile) ReadAt(data []byte, offset int64) (int, error) {
	return f.file.ReadAt(data, offset)
}

// WriteInts treats the file as an array of integers, and sets those from index on.
func (f *ScratchFile) WriteInts(values []int64, index int64) error {
	_, err := f.WriteAt(bytesOf(values), 8*index)
	return err
}

// ReadInts reads what WriteInts wrote.
func (f *ScratchFile) ReadInts(values []int64, index int64) error {
	_, err := f.ReadAt(bytesOf(values), 8*index)
	return err
}

// Close removes the file. A second call does nothing.
func (f *ScratchFile) Close() error {
	file := f.file
	if file == nil {
		return nil
	}
	f.file = nil
	return file.Close()
}

func bytesOf(values []int64) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), 8*len(values))
}
