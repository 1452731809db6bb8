package intake

import (
	"errors"
	"io"
	"math"
	"os"
	"sync"
	"sync/atomic"

	"rpkdb/internal/sqlerr"
	"rpkdb/loader/unpack"
)

// StandardInput is the path that stands for standard input.
const StandardInput = "-"

// A File can be read several times, even if it is a pipe.
type File struct {
	// Name is what messages call it.
	Name string
	// Size is 0 if it is not known.
	Size int64

	// spool holds what has been read of a pipe. It is nil for a file that can be opened again by its name.
	spool *spool
	// sentAsIs is the format in which the file was last sent without conversion, if it was.
	sentAsIs format
	// endsInTotals is set if its last row then proved to look like totals.
	endsInTotals atomic.Bool
}

// newFile checks that the file is there. It does not open it, as a named pipe would wait for its writer.
func newFile(path string) (*File, error) {
	if path == StandardInput {
		return fileOf("standard input", os.Stdin), nil
	}
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, unpack.Unreadable(path, err)
	case info.IsDir():
		return nil, sqlerr.New(sqlerr.WrongObjectType, "%s is a folder; name the files in it", path)
	case info.Mode().IsRegular():
		return &File{Name: path, Size: info.Size()}, nil
	}
	return &File{Name: path, spool: &spool{open: func() (io.Reader, error) { return os.Open(path) }}}, nil
}

// fileOf is a File whose content comes from r.
func fileOf(name string, r io.Reader) *File {
	return &File{Name: name, spool: &spool{open: func() (io.Reader, error) { return r, nil }}}
}

// A content is a file's bytes.
type content interface {
	io.ReaderAt
	io.Closer
}

func (f *File) open() (content, error) {
	if f.spool != nil {
		return unclosed{f.spool}, nil
	}
	file, err := os.Open(f.Name)
	if err != nil {
		return nil, unpack.Unreadable(f.Name, err)
	}
	return file, nil
}

type unclosed struct{ io.ReaderAt }

func (unclosed) Close() error { return nil }

func fromStart(r io.ReaderAt) *io.SectionReader { return io.NewSectionReader(r, 0, math.MaxInt64) }

// spoolMemory is how much of a pipe is kept without a temporary file.
const spoolMemory = 4 << 20

// A spool reads a pipe as far as it is asked to, and keeps what it has read.
type spool struct {
	open func() (io.Reader, error)

	mu   sync.Mutex
	pipe io.Reader
	// ended is why the pipe gives no more.
	ended error
	size  int64
	head  []byte
	// rest holds what follows head. It has no name, so it goes with the process.
	rest *os.File
	// lost is why some of what was read has not been kept. One reader can still go on to the end.
	lost error
}

var errNotKept = errors.New("it can be read only once")

// forget stops keeping what is read.
func (s *spool) forget() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.rest == nil {
		s.lost = errNotKept
	}
}

// ReadAt must not start past what has been read.
func (s *spool) ReadAt(p []byte, at int64) (n int, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.pipe == nil && s.ended == nil {
		s.pipe, s.ended = s.open()
	}
	for n < len(p) && err == nil {
		var more int
		more, err = s.readSome(p[n:], at+int64(n))
		n += more
	}
	return n, err
}

func (s *spool) readSome(p []byte, at int64) (int, error) {
	switch held := int64(len(s.head)); {
	case at < held:
		return copy(p, s.head[at:]), nil
	case at < s.size && s.lost != nil:
		return 0, sqlerr.New(sqlerr.IOError, "a pipe has to be kept in a temporary file to be read twice: %v", s.lost)
	case at < s.size:
		return s.rest.ReadAt(p[:min(int64(len(p)), s.size-at)], at-held)
	case s.ended != nil:
		return 0, s.ended
	case at > s.size:
		return 0, io.ErrUnexpectedEOF
	}
	n, err := s.pipe.Read(p)
	if s.ended = err; s.lost == nil {
		s.lost = s.keep(p[:n])
	}
	s.size += int64(n)
	return n, nil
}

func (s *spool) keep(data []byte) (err error) {
	if s.rest == nil && len(s.head)+len(data) <= spoolMemory {
		s.head = append(s.head, data...)
		return nil
	}
	if s.rest == nil {
		if s.rest, err = os.CreateTemp("", "rpkdb-input-"); err != nil {
			return err
		}
		_ = os.Remove(s.rest.Name())
	}
	_, err = s.rest.Write(data)
	return err
}
