package loader

import (
	"context"
	"io"
	"os"
	"strings"
	"sync"

	"rpkdb/internal/sqlerr"
	"rpkdb/loader/records"
	"rpkdb/loader/unpack"
)

const byteOrderMark = "\xef\xbb\xbf"

// otherFormats are the starts of files that the command converts before it sends them.
var otherFormats = []struct{ magic, name string }{
	{"PAR1\x15", "Parquet"},
	{"\xff\xfe", "UTF-16 text"},
	{"\xfe\xff", "UTF-16 text"},
}

// A textFile reads the text of one file, which may be compressed or a pipe.
type textFile struct {
	name         string
	file         io.Reader
	bytesRead    *int64
	text         *unpack.Reader
	holdsRecords bool
	cleanUps     []func()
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
		return nil, unpack.Unreadable(path, err)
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

// start sets up decompression, and steps over a byte-order mark or the start of a stream of records.
func (f *textFile) start() (err error) {
	if f.text, err = unpack.Open(f.name, f); err != nil {
		return err
	}
	f.cleanUps = append(f.cleanUps, f.text.Close)
	head, err := f.text.Head(16)
	if err != nil {
		return err
	}
	for _, other := range otherFormats {
		if strings.HasPrefix(head, other.magic) {
			return sqlerr.New(sqlerr.FeatureNotSupported, "%s is %s, which rpkdb load reads; this call takes only .tbl and .csv files in UTF-8", f.name, other.name)
		}
	}
	if f.holdsRecords = strings.HasPrefix(head, records.Magic); f.holdsRecords {
		f.text.Skip(len(records.Magic))
	} else if strings.HasPrefix(head, byteOrderMark) {
		f.text.Skip(len(byteOrderMark))
	}
	return nil
}

// fill reads text until buffer is full or the text ends.
func (f *textFile) fill(buffer []byte) (filled []byte, ended bool, err error) {
	return unpack.Fill(f.text, buffer)
}
