package backup

import (
	"bufio"
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"rpkdb/partition"
)

// Files is a file system that exports can be kept in. Its paths are joined with slashes. It is safe for concurrent use.
type Files interface {
	// Create makes a file that must not exist yet, and the folders above it. The file is durable once it is closed.
	Create(path string) (io.WriteCloser, error)
	// Read returns n bytes of a file, or fewer at its end.
	Read(path string, offset int64, n int) ([]byte, error)
	// List returns the size of each entry of a folder, by name. A folder that does not exist has none.
	List(path string) (map[string]int64, error)
	// Remove removes a file, or a folder with all that is in it, if it exists.
	Remove(path string) error
}

// LocalFiles are this machine's. Those that it creates are private to their owner.
type LocalFiles struct{}

type syncedFile struct{ *os.File }

func (f syncedFile) Close() error {
	if err := errors.Join(f.Sync(), f.File.Close()); err != nil {
		return err
	}
	return partition.SyncParent(f.Name())
}

// Create implements Files.
func (LocalFiles) Create(path string) (io.WriteCloser, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	return syncedFile{file}, nil
}

// Read implements Files.
func (LocalFiles) Read(path string, offset int64, n int) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data := make([]byte, n)
	if n, err = file.ReadAt(data, offset); errors.Is(err, io.EOF) {
		err = nil
	}
	return data[:n], err
}

// List implements Files.
func (LocalFiles) List(path string) (map[string]int64, error) {
	entries, err := os.ReadDir(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	sizes := map[string]int64{}
	for _, entry := range entries {
		info, err := entry.Info()
		if err != nil {
			return nil, err
		}
		sizes[entry.Name()] = info.Size()
	}
	return sizes, nil
}

// Remove implements Files.
func (LocalFiles) Remove(path string) error { return os.RemoveAll(path) }

// fileChunk is the most of a file that is read at a time, since each call may cross a network.
const fileChunk = 1 << 20

type fileReader struct {
	files  Files
	path   string
	offset int64
	held   []byte
}

// ReadFile reads a file from its start.
func ReadFile(files Files, path string) io.Reader { return &fileReader{files: files, path: path} }

func (r *fileReader) Read(p []byte) (n int, err error) {
	if len(r.held) == 0 {
		// Most files are small, so the reads start small.
		if r.held, err = r.files.Read(r.path, r.offset, int(min(fileChunk, 4*r.offset+16<<10))); err != nil {
			return 0, err
		}
		if r.offset += int64(len(r.held)); len(r.held) == 0 {
			return 0, io.EOF
		}
	}
	n = copy(p, r.held)
	r.held = r.held[n:]
	return n, nil
}

// WriteFile creates a file and fills it.
func WriteFile(files Files, path string, fill func(*bufio.Writer) error) error {
	file, err := files.Create(path)
	if err != nil {
		return err
	}
	out := bufio.NewWriterSize(file, fileChunk/8)
	if err = fill(out); err == nil {
		err = out.Flush()
	}
	return cmp.Or(err, file.Close())
}
