package hadoop

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs"
	"rpkdb/jobs/program"
	"rpkdb/jobs/vector"
	"rpkdb/partition/backup"
)

// A roundSpec tells the tasks of a round what to do. They are numbered, the map tasks first.
type roundSpec struct {
	// Export is the id of the one that the program was planned for.
	Export  string
	Profile bool
	Maps    []mapInput
	// Reduce is each reducer's task, which has so many Inputs.
	Reduce   *jobs.Task
	Inputs   int
	Reducers int
	Results  []stageResult

	// names are those of the drivers.
	names []string
}

// A mapInput is some blocks of a stage's driver, or some files of it, or with neither all of it.
type mapInput struct {
	// Stages after the first have as their driver the rows of the one before.
	Stages     []program.Ref
	First, End int
	Files      []string

	splits []string
}

// A stageResult is a part or a side that has run.
type stageResult struct {
	Stage   program.Ref
	Files   []resultFile
	Failure *sqlerr.Error
}

type resultFile struct {
	Path  string
	Bytes int64
}

const specFile = "/spec"

func rowsFile(task int) string { return fmt.Sprintf("rows-%05d", task) }

func reportFile(task int) string { return fmt.Sprintf("report-%05d", task) }

func (s *roundSpec) write(files backup.Files, dir string, p *program.Program) error {
	body, err := p.Encode()
	if err == nil {
		body, err = vector.Frame(s, body)
	}
	if err == nil {
		_, err = writeRecords(files, dir+specFile, func(put func([]byte) error) error { return put(body) })
	}
	return err
}

func readSpec(files backup.Files, dir string) (spec *roundSpec, p *program.Program, err error) {
	spec = &roundSpec{}
	err = readRecords(files, dir+specFile, func(record []byte) error {
		body, err := vector.Unframe(record, spec)
		if err == nil {
			p, err = program.Decode(body)
		}
		return err
	})
	return spec, p, err
}

// A round's files are records, and then a head of zeros. They last only as long as their query.
//
//	record  length plus one: 8 bytes | CRC-32 of the body: 4 | body
type recordHead struct {
	Length   uint64
	Checksum uint32
}

func writeRecords(files backup.Files, path string, fill func(put func(body []byte) error) error) (resultFile, error) {
	file := resultFile{Path: path}
	err := backup.WriteFile(files, path, func(out *bufio.Writer) error {
		err := fill(func(body []byte) error {
			// The writer keeps its first error.
			_ = binary.Write(out, binary.BigEndian, recordHead{uint64(len(body)) + 1, crc32.ChecksumIEEE(body)})
			n, err := out.Write(body)
			file.Bytes += int64(n)
			return err
		})
		if err != nil {
			return err
		}
		return binary.Write(out, binary.BigEndian, recordHead{})
	})
	return file, err
}

// readRecords passes on bodies that may be kept.
func readRecords(files backup.Files, path string, use func(body []byte) error) error {
	for in := backup.ReadFile(files, path); ; {
		var head recordHead
		var body bytes.Buffer
		err := binary.Read(in, binary.BigEndian, &head)
		if err == nil && head == (recordHead{}) {
			return nil
		}
		if err == nil {
			_, err = io.CopyN(&body, in, int64(head.Length-1))
		}
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || err == nil && crc32.ChecksumIEEE(body.Bytes()) != head.Checksum {
			err = sqlerr.New(sqlerr.DataCorrupted, "%s is cut off or damaged", path)
		}
		if err == nil {
			err = use(body.Bytes())
		}
		if err != nil {
			return err
		}
	}
}
