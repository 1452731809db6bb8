package backup

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
)

// A backup is the keys and sealed values of one version, as the store holds them: first its image, and then its blocks.
//
//	backup  "rpkdb backup N\n", where N is the format | pairs | the pair of 'e' and the count of the others
//	pair    length: 4 bytes, big-endian, key | length, value
const backupLine = "rpkdb backup %d\n"

var endKey = []byte{'e'}

// A pairWriter writes a backup's pairs. Its bufio.Writer keeps the first error, so any later call reports it.
type pairWriter struct {
	out   *bufio.Writer
	pairs uint64
}

// newPairWriter writes the backup's first line.
func newPairWriter(out *bufio.Writer) *pairWriter {
	_, _ = fmt.Fprintf(out, backupLine, partition.FormatVersion)
	return &pairWriter{out: out}
}

func (w *pairWriter) putSealed(key, sealed []byte) (err error) {
	w.pairs++
	for _, part := range [][]byte{key, sealed} {
		_, _ = w.out.Write(binary.BigEndian.AppendUint32(nil, uint32(len(part))))
		_, err = w.out.Write(part)
	}
	return err
}

// put may append to value.
func (w *pairWriter) put(key, value []byte) error {
	return w.putSealed(key, partition.Seal(key, value))
}

func (w *pairWriter) end() error { return w.put(endKey, binary.BigEndian.AppendUint64(nil, w.pairs)) }

// A pairReader reads and checks a backup's pairs, and holds one at a time.
type pairReader struct {
	in  *bufio.Reader
	bad func(problem string) error
	// key and value are valid until next is called.
	key, value             []byte
	keyBuffer, valueBuffer bytes.Buffer
	pairs                  uint64
}

// newPairReader holds the first pair.
func newPairReader(in *bufio.Reader, bad func(problem string) error) (*pairReader, error) {
	if err := readBackupLine(in); err != nil {
		return nil, err
	}
	r := &pairReader{in: in, bad: bad}
	return r, r.next()
}

func (r *pairReader) ended() bool { return bytes.Equal(r.key, endKey) }

func (r *pairReader) isBlock() bool {
	_, isBlock := partition.BlockID(r.key)
	return isBlock
}

func (r *pairReader) next() (err error) {
	if r.key, err = r.readPart(&r.keyBuffer); err != nil {
		return err
	}
	if r.value, err = r.readPart(&r.valueBuffer); err != nil {
		return err
	}
	if r.value, err = partition.Unseal(r.key, r.value); err != nil || r.ended() && !bytes.Equal(r.value, binary.BigEndian.AppendUint64(nil, r.pairs)) {
		return r.bad("is damaged")
	}
	r.pairs++
	return nil
}

// readPart grows its buffer as bytes arrive, since a damaged length may be huge.
func (r *pairReader) readPart(buffer *bytes.Buffer) ([]byte, error) {
	var length uint32
	buffer.Reset()
	err := binary.Read(r.in, binary.BigEndian, &length)
	if err == nil {
		_, err = io.CopyN(buffer, r.in, int64(length))
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = r.bad("is cut off or damaged")
	}
	return buffer.Bytes(), err
}

// readImage returns the pairs before the first block.
func (r *pairReader) readImage() (image partition.Image, err error) {
	for image = (partition.Image{}); err == nil && !r.isBlock() && !r.ended(); err = r.next() {
		image[string(r.key)] = slices.Clone(r.value)
	}
	return image, err
}

func readBackupLine(in *bufio.Reader) error {
	var format int
	line, err := in.ReadSlice('\n')
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, bufio.ErrBufferFull) {
		return err
	}
	if _, err := fmt.Sscanf(string(line), backupLine, &format); err != nil {
		return sqlerr.New(sqlerr.BadFileFormat, "this is not an rpkdb backup")
	}
	return partition.CheckFormat("the backup", format)
}
