// Package unpack reads files that may be compressed with gzip or zstd. It takes a name and a
// reader, and gives the content, or an error for the user that names the file. It opens nothing.
package unpack

import (
	"bufio"
	"errors"
	"io"
	"io/fs"
	"regexp"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"rpkdb/internal/sqlerr"
)

const (
	gzipMagic = "\x1f\x8b"
	zstdMagic = "\x28\xb5\x2f\xfd"
	// maxZstdWindow is the most that the zstd command itself accepts by default.
	maxZstdWindow = 128 << 20
	bufferBytes   = 32 << 10
)

var compressedName = regexp.MustCompile(`(?i)\.(gz|zst|zstd)$`)

// refused are the starts of files that are recognised only to say what they are.
var refused = []struct{ magic, verdict string }{
	{"PK\x03\x04", "a zip archive or a spreadsheet; unpack it, or save it as CSV"},
	{"\xd0\xcf\x11\xe0\xa1\xb1", "an Excel workbook or another Office file; save it as CSV"},
	{"\xfd7zXZ\x00", "compressed with xz; decompress it first"},
	{"BZh91AY&SY", "compressed with bzip2; decompress it first"},
	{"\x04\x22\x4d\x18", "compressed with LZ4; decompress it first"},
}

// BareName is a file's name without an ending that stands for compression.
func BareName(name string) string { return compressedName.ReplaceAllString(name, "") }

// A Reader gives a file's content. Its errors, but for io.EOF, name the file.
type Reader struct {
	name        string
	compression string
	content     *bufio.Reader
	zstd        *zstd.Decoder
}

// Open goes by the first bytes of file, and not by its name.
func Open(name string, file io.Reader) (*Reader, error) {
	r := &Reader{name: name, content: bufio.NewReaderSize(file, bufferBytes)}
	head, err := r.Head(16)
	if err != nil {
		return nil, err
	}
	if err := r.decompress(head); err != nil {
		return nil, r.explain(err)
	}
	head, err = r.Head(16)
	for _, other := range refused {
		if strings.HasPrefix(head, other.magic) {
			err = sqlerr.New(sqlerr.FeatureNotSupported, "%s is %s", name, other.verdict)
		}
	}
	if err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

func (r *Reader) decompress(head string) (err error) {
	// A parallel zstd writes a skippable frame first.
	skippable := len(head) >= 4 && head[0]&0xf0 == 0x50 && head[1:4] == "\x2a\x4d\x18"
	var content io.Reader
	switch {
	case strings.HasPrefix(head, gzipMagic):
		r.compression = "gzip"
		content, err = gzip.NewReader(r.content)
	case strings.HasPrefix(head, zstdMagic), skippable:
		r.compression = "zstd"
		r.zstd, err = zstd.NewReader(r.content, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
		content = r.zstd
	case compressedName.MatchString(r.name) && (strings.HasPrefix(gzipMagic, head) || strings.HasPrefix(zstdMagic, head)):
		r.compression = "compressed"
		return io.ErrUnexpectedEOF
	default:
		return nil
	}
	r.content = bufio.NewReaderSize(content, bufferBytes)
	return err
}

// Compressed tells whether the content differs from the file's bytes.
func (r *Reader) Compressed() bool { return r.compression != "" }

// Head returns the next n bytes, or as many as there are, and does not consume them. n is at most 32 KiB.
func (r *Reader) Head(n int) (string, error) {
	head, err := r.content.Peek(n)
	if err != nil && !errors.Is(err, io.EOF) {
		return "", r.explain(err)
	}
	return string(head), nil
}

// Skip consumes n bytes that Head has shown.
func (r *Reader) Skip(n int) { _, _ = r.content.Discard(n) }

func (r *Reader) Read(p []byte) (int, error) {
	n, err := r.content.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = r.explain(err)
	}
	return n, err
}

// Close frees the decompressor. It leaves the file open.
func (r *Reader) Close() {
	if r.zstd != nil {
		r.zstd.Close()
	}
}

func (r *Reader) explain(err error) error {
	switch path := new(fs.PathError); {
	case r.compression == "" || errors.As(err, &path) || sqlerr.CodeOf(err) != sqlerr.Internal:
		return Unreadable(r.name, err)
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF):
		return sqlerr.New(sqlerr.BadFileFormat, "%s is cut off: its %s stream ends early", r.name, r.compression)
	case errors.Is(err, zstd.ErrWindowSizeExceeded), errors.Is(err, zstd.ErrDecoderSizeExceeded):
		return sqlerr.New(sqlerr.ProgramLimitExceeded, "%s needs a zstd window of over %d MiB; decompress it first", r.name, maxZstdWindow>>20)
	}
	return sqlerr.New(sqlerr.BadFileFormat, "%s has a damaged %s stream: %v", r.name, r.compression, err)
}

// Unreadable is the error for a failure to open or read a file.
func Unreadable(name string, err error) error {
	code := sqlerr.CodeOf(err)
	if inner := new(fs.PathError); errors.As(err, &inner) {
		err = inner.Err
	}
	return sqlerr.New(code, "cannot read %s: %v", name, err)
}

// Fill extends buffer from r until it is at its capacity or r ends.
func Fill(r io.Reader, buffer []byte) (filled []byte, ended bool, err error) {
	for len(buffer) < cap(buffer) && err == nil {
		var n int
		n, err = r.Read(buffer[len(buffer):cap(buffer)])
		buffer = buffer[:len(buffer)+n]
	}
	if errors.Is(err, io.EOF) {
		return buffer, true, nil
	}
	return buffer, false, err
}
