package jobs

import (
	"bytes"
	"compress/flate"
	"encoding/binary"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"sync"

	"rpkdb/internal/sqlerr"
)

// A piece is part of a stage's result, which stays on the node that made it until others ask for it.
type piece struct{ Node, ID int }

// A verb is what a task asks for.
type verb uint8

const (
	mapVerb      verb = iota // run a stage's chain on some of its driver's rows
	reduceVerb               // merge one share of partial groups, and finish them
	exchangeVerb             // run a part's jobs on one share of its feeds
	pullVerb                 // give one share of a piece
	locateVerb               // have the coordinator say where the pieces of a stage are
	endVerb                  // forget the query
)

// A task is a request to a node. The program follows it, unless the node is known to have that.
type task struct {
	Query       uint64
	Coordinator int
	Verb        verb
	Stage       stage
	Profile     bool `json:",omitempty"`
	// Blocks holds the first and the end of each run of the driver's blocks. Else the driver is From's only piece.
	Blocks []int     `json:",omitempty"`
	From   [][]piece `json:",omitempty"`
	Share  int       `json:",omitempty"`
	// With Shares the result is cut into so many, and kept as the piece Keep. Else it is the reply.
	Shares, Keep int `json:",omitempty"`
}

// A report heads a reply.
type report struct {
	// Lost is the node, plus one, that a piece could not be had from.
	Lost      int                `json:",omitempty"`
	Pieces    []piece            `json:",omitempty"`
	RowsRead  map[string]int64   `json:",omitempty"`
	PeakBytes int64              `json:",omitempty"`
	Profile   map[int]StageStats `json:",omitempty"`
}

// A lostError says that what a node kept for a query is gone.
type lostError struct{ node int }

func (e lostError) Error() string { return fmt.Sprintf("node %d was lost during the query", e.node) }

func isUnreachable(err error) bool { return sqlerr.CodeOf(err) == sqlerr.ConnectionFailure }

func frame(head any, body []byte) ([]byte, error) {
	text, err := json.Marshal(head)
	return append(append(binary.AppendUvarint(nil, uint64(len(text))), text...), body...), err
}

func unframe(data []byte, head any) (body []byte, err error) {
	d := decoder{rest: data}
	if json.Unmarshal(d.bytes(d.unsigned()), head) != nil {
		return nil, errMalformed
	}
	return d.rest, nil
}

var compressors = sync.Pool{New: func() any {
	w, _ := flate.NewWriter(nil, flate.BestSpeed) // fails only for a wrong level
	return w
}}

func (p *Program) encode() ([]byte, error) {
	var out bytes.Buffer
	w := compressors.Get().(*flate.Writer)
	defer compressors.Put(w)
	w.Reset(&out)
	err := errors.Join(gob.NewEncoder(w).Encode(p), w.Close())
	return out.Bytes(), err
}
