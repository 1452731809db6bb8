package unpack

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

var content = strings.Repeat("1,apple\n2,pear\n", 100)

func compressed(t *testing.T, w io.WriteCloser, into *strings.Builder) string {
	if _, err := io.WriteString(w, content); errors.Join(err, w.Close()) != nil {
		t.Fatal(err)
	}
	return into.String()
}

func read(name string, file io.Reader) (string, error) {
	r, err := Open(name, file)
	if err != nil {
		return "", err
	}
	defer r.Close()
	text, err := io.ReadAll(r)
	return string(text), err
}

func TestContentAndErrors(t *testing.T) {
	var first, second strings.Builder
	encoder, err := zstd.NewWriter(&second)
	if err != nil {
		t.Fatal(err)
	}
	gz, zst := compressed(t, gzip.NewWriter(&first), &first), compressed(t, encoder, &second)
	const skippableFrame = "\x50\x2a\x4d\x18\x00\x00\x00\x00"
	// The name says gzip each time, and only the bytes count.
	for _, file := range []string{content, gz, zst, skippableFrame + zst} {
		if got, err := read("a.gz", iotest.OneByteReader(strings.NewReader(file))); got != content || err != nil {
			t.Errorf("%.8q gave %d bytes (%v)", file, len(got), err)
		}
	}
	for file, want := range map[string]string{
		"":               "a.gz is cut off",
		gz[:len(gz)-5]:   "a.gz is cut off: its gzip stream",
		zst[:len(zst)-5]: "a.gz is cut off: its zstd stream",
		gz[:len(gz)-8] + "\x00\x00\x00\x00\x00\x00\x00\x00": "a.gz has a damaged gzip stream",
		"PK\x03\x04 and so on":                              "a.gz is a zip archive",
	} {
		if _, err := read("a.gz", strings.NewReader(file)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%.8q: %v, want %s", file, err, want)
		}
	}
	if _, err := read("a", iotest.ErrReader(&os.PathError{Op: "read", Path: "/b/a", Err: os.ErrClosed})); err == nil || err.Error() != "cannot read a: file already closed" {
		t.Errorf("a failed read gave %v", err)
	}
}

func TestFillStopsAtCapacityOrAtTheEnd(t *testing.T) {
	r := iotest.OneByteReader(strings.NewReader("abcde"))
	for _, want := range []string{">abc false", ">de true"} {
		if filled, ended, err := Fill(r, append(make([]byte, 0, 4), '>')); fmt.Sprintf("%s %v", filled, ended) != want || err != nil {
			t.Errorf("got %q, %v and %v, want %s", filled, ended, err, want)
		}
	}
}
