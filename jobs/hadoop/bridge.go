package hadoop

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition/backup"
)

// A bridge makes calls to the Java process beside this one, one at a time. It is also Hadoop's file systems.
//
//	call, reply  count of fields | for each: length, bytes. Both numbers are 4 bytes, big-endian
//
// A call's first field is its verb. A reply's is empty, or else a SQLSTATE that the cause follows.
type bridge struct {
	mu  sync.Mutex
	in  *bufio.Reader
	out *bufio.Writer
	// gone explains a pipe that has broken.
	gone func(error) error
}

func newBridge(in io.Reader, out io.Writer, gone func(error) error) *bridge {
	return &bridge{in: bufio.NewReader(in), out: bufio.NewWriter(out), gone: gone}
}

// A field is one value of a reply.
type field []byte

func (f field) String() string { return string(f) }

// number is 0 for a field that is none.
func (f field) number() int64 {
	n, _ := strconv.ParseInt(string(f), 10, 64)
	return n
}

// call sends byte slices as they are, and anything else as text.
func (b *bridge) call(fields ...any) ([]field, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	err := writeFields(b.out, fields)
	var reply []field
	if err == nil {
		reply, err = readFields(b.in)
	}
	switch {
	case err != nil:
		return nil, b.gone(err)
	case len(reply[0]) > 0:
		return nil, sqlerr.New(sqlerr.Code(reply[0]), "Hadoop: %s", withoutTraces(reply[1].String()))
	}
	return reply[1:], nil
}

func (b *bridge) do(fields ...any) error {
	_, err := b.call(fields...)
	return err
}

// ask makes a call whose reply is one text.
func (b *bridge) ask(fields ...any) (string, error) {
	reply, err := b.call(fields...)
	if err != nil {
		return "", err
	}
	return reply[0].String(), nil
}

func writeFields(out *bufio.Writer, fields []any) error {
	// The writer keeps its first error.
	_ = binary.Write(out, binary.BigEndian, uint32(len(fields)))
	for _, value := range fields {
		data, isBytes := value.([]byte)
		if !isBytes {
			data = fmt.Append(nil, value)
		}
		_ = binary.Write(out, binary.BigEndian, uint32(len(data)))
		_, _ = out.Write(data)
	}
	return out.Flush()
}

func readFields(in io.Reader) (fields []field, err error) {
	var count, length uint32
	for err = binary.Read(in, binary.BigEndian, &count); err == nil && len(fields) < int(count); {
		if err = binary.Read(in, binary.BigEndian, &length); err == nil {
			fields = append(fields, make(field, length))
			_, err = io.ReadFull(in, fields[len(fields)-1])
		}
	}
	return fields, err
}

var timeOfLine = regexp.MustCompile(`^\[[-0-9 :.]+]`)

// withoutTraces drops the frames of Java's stack traces and what YARN says twice, and keeps the causes.
func withoutTraces(text string) string {
	var kept []string
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(timeOfLine.ReplaceAllString(line, ""))
		if line != "" && !strings.HasPrefix(line, "at ") && !strings.HasPrefix(line, "... ") && !slices.Contains(kept, line) {
			kept = append(kept, line)
		}
	}
	return strings.Join(kept, "\n")
}

type bridgeFile struct {
	*bridge
	path string
}

func (f bridgeFile) Write(data []byte) (int, error) {
	if err := f.do("write", f.path, data); err != nil {
		return 0, err
	}
	return len(data), nil
}

func (f bridgeFile) Close() error { return f.do("close", f.path) }

// files is Hadoop's file systems for a path with a scheme, and this machine's for any other.
type files struct{ *bridge }

// IsURI tells whether a path names its file system, as hdfs:///data does.
func IsURI(path string) bool { return scheme.MatchString(path) }

var scheme = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9+.-]*:/`)

var local backup.LocalFiles

func (f files) Create(path string) (io.WriteCloser, error) {
	if !IsURI(path) {
		return local.Create(path)
	}
	return bridgeFile{f.bridge, path}, f.do("create", path)
}

func (f files) Read(path string, offset int64, n int) ([]byte, error) {
	if !IsURI(path) {
		return local.Read(path, offset, n)
	}
	reply, err := f.call("read", path, offset, n)
	if err != nil {
		return nil, err
	}
	return reply[0], nil
}

func (f files) List(path string) (map[string]int64, error) {
	if !IsURI(path) {
		return local.List(path)
	}
	return f.numbers("list", path)
}

func (f files) Remove(path string) error {
	if !IsURI(path) {
		return local.Remove(path)
	}
	return f.do("remove", path)
}

// numbers makes a call whose reply is names, each followed by a number.
func (b *bridge) numbers(fields ...any) (map[string]int64, error) {
	reply, err := b.call(fields...)
	numbers := map[string]int64{}
	for ; len(reply) > 0; reply = reply[2:] {
		numbers[reply[0].String()] = reply[1].number()
	}
	return numbers, err
}
