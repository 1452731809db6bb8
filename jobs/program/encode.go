package program

import (
	"bytes"
	"compress/flate"
	"encoding/binary"
	"encoding/gob"
	"errors"
	"sync"

	"rpkdb/internal/sqlerr"
)

var compressors = sync.Pool{New: func() any {
	w, _ := flate.NewWriter(nil, flate.BestSpeed) // fails only for a wrong level
	return w
}}

// encodingVersion goes up when a program gains a meaning that an older process would pass over in silence.
const encodingVersion = 0xff02

// Encode returns the program as it travels to other processes.
func (p *Program) Encode() ([]byte, error) {
	out := bytes.NewBuffer(binary.BigEndian.AppendUint16(nil, encodingVersion))
	w := compressors.Get().(*flate.Writer)
	defer compressors.Put(w)
	w.Reset(out)
	err := errors.Join(gob.NewEncoder(w).Encode(p), w.Close())
	return out.Bytes(), err
}

// Decode reverses Encode.
func Decode(data []byte) (*Program, error) {
	body, same := bytes.CutPrefix(data, binary.BigEndian.AppendUint16(nil, encodingVersion))
	if !same {
		return nil, sqlerr.New(sqlerr.NotInPrerequisiteState, "the query was planned by another version of rpkdb; run the same one on all nodes")
	}
	p := &Program{}
	if err := gob.NewDecoder(flate.NewReader(bytes.NewReader(body))).Decode(p); err != nil {
		return nil, sqlerr.New(sqlerr.Internal, "internal error: a malformed program from another process: %v", err)
	}
	return p, nil
}
