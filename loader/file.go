package loader

import (
	"bufio"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"strings"
	"sync"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"rpkdb/partition/sqlerr"
)

const (
	gzipMagic     = "\x1f\x8b"
	zstdMagic     = "\x28\xb5\x2f\xfd"
	byteOrderMark = "\xef\xbb\xbf"
	// maxZstdWindow is the most that the zstd command itself accepts by default.
	maxZstdWindow = 128 << 20
)

// otherFormats are the starts of files that are recognised only to be refused.
var otherFormats = []struct{ magic, name string }{
	{"PAR1\x15", "Parquet"},
	{"PK\x03\x04", "a zip archive or a spreadsheet"},
	{"\xfd7zXZ\x00", "compressed with xz"},
	{"BZh91AY&SY", "compressed with bzip2"},
	{"\x04\x22\x4d\x18", "compressed with LZ4"},
	{"\xff\xfe", "UTF-16 text"},
	{"\xfe\xff", "UTF-16 text"},
}

// A textFile reads the text of one file, which may be compressed or a pipe.
type textFile struct {
	name        string
	file        io.Reader
	bytesRead   *int64
	compression string
	text        *bufio.Reader
	cleanUps    []func()
}

// openText opens a file, and adds to bytesRead all that is read from the disk. Cancelling ctx ends a read that waits.
func (in *input) openText(ctx context.Context, path, name string, bytesRead *int64) (_ *textFile, err error) {
	var file io.ReadCloser
	if in.open != nil {
		file, err = in.open(path)
	} else {
		file, err = openFile(ctx, path)
	}
	if err != nil {
		return nil, unreadable(path, err)
	}
	f := &textFile{name: name, file: file, bytesRead: bytesRead}
	closeFile := sync.OnceFunc(func() { file.Close() })
	stop := context.AfterFunc(ctx, closeFile)
	f.cleanUps = append(f.cleanUps, func() { stop() }, closeFile)
	if err := f.start(); err != nil {
		f.close()
		return nil, err
	}
	return f, nil
}

// openFile can be cancelled, since opening a named pipe waits for its writer.
func openFile(ctx context.Context, path string) (*os.File, error) {
	type result struct {
		file *os.File
		err  error
	}
	opened := make(chan result)
	go func() {
		file, err := os.Open(path)
		select {
		case opened <- result{file, err}:
		case <-ctx.Done():
			file.Close()
		}
	}()
	select {
	case r := <-opened:
		return r.file, r.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Read reads the file as it lies on disk.
func (f *textFile) Read(p []byte) (int, error) {
	n, err := f.file.Read(p)
	*f.bytesRead += int64(n)
	return n, err
}

func (f *textFile) close() {
	for _, cleanUp := range f.cleanUps {
		cleanUp()
	}
}

// peek returns the first bytes of the text.
func (f *textFile) peek() (string, error) {
	head, err := f.text.Peek(16)
	if err != nil && !errors.Is(err, io.EOF) {
		return "", f.explain(err)
	}
	return string(head), nil
}

// start sets up decompression and steps over a byte-order mark.
func (f *textFile) start() error {
	f.text = bufio.NewReaderSize(f, 32<<10)
	head, err := f.peek()
	if err != nil {
		return err
	}
	if err := f.decompress(head); err != nil {
		return f.explain(err)
	}
	if head, err = f.peek(); err != nil {
		return err
	}
	for _, other := range otherFormats {
		if strings.HasPrefix(head, other.magic) {
			return sqlerr.New(sqlerr.FeatureNotSupported, "%s is %s; only .tbl and .csv files in UTF-8 can be loaded, plain or compressed with gzip or zstd", f.name, other.name)
		}
	}
	if strings.HasPrefix(head, byteOrderMark) {
		_, err = f.text.Discard(len(byteOrderMark))
	}
	return err
}

func (f *textFile) decompress(head string) error {
	// A parallel zstd writes a skippable frame first.
	skippable := len(head) >= 4 && head[0]&0xf0 == 0x50 && head[1:4] == "\x2a\x4d\x18"
	switch {
	case strings.HasPrefix(head, gzipMagic):
		f.compression = "gzip"
		text, err := gzip.NewReader(f.text)
		f.text = bufio.NewReader(text)
		return err
	case strings.HasPrefix(head, zstdMagic), skippable:
		f.compression = "zstd"
		text, err := zstd.NewReader(f.text, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
		if err == nil {
			f.text, f.cleanUps = bufio.NewReader(text), append(f.cleanUps, text.Close)
		}
		return err
	case compressedName.MatchString(f.name) && (strings.HasPrefix(gzipMagic, head) || strings.HasPrefix(zstdMagic, head)):
		f.compression = "compressed"
		return io.ErrUnexpectedEOF
	}
	return nil
}

// fill reads text until buffer is full or the text ends.
func (f *textFile) fill(buffer []byte) (filled []byte, ended bool, err error) {
	for len(buffer) < cap(buffer) && err == nil {
		var n int
		n, err = f.text.Read(buffer[len(buffer):cap(buffer)])
		buffer = buffer[:len(buffer)+n]
	}
	if err == nil || errors.Is(err, io.EOF) {
		return buffer, err != nil, nil
	}
	return buffer, false, f.explain(err)
}

// explain words a failure to read.
func (f *textFile) explain(err error) error {
	switch path := new(fs.PathError); {
	case f.compression == "" || errors.As(err, &path) || sqlerr.CodeOf(err) != sqlerr.Internal:
		return unreadable(f.name, err)
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF):
		return sqlerr.New(sqlerr.BadFileFormat, "%s is cut off: its %s stream ends early", f.name, f.compression)
	case errors.Is(err, zstd.ErrWindowSizeExceeded), errors.Is(err, zstd.ErrDecoderSizeExceeded):
		return sqlerr.New(sqlerr.ProgramLimitExceeded, "%s needs a zstd window of over %d MiB; decompress it first", f.name, maxZstdWindow>>20)
	}
	return sqlerr.New(sqlerr.BadFileFormat, "%s has a damaged %s stream: %v", f.name, f.compression, err)
}
