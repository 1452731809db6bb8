package distributed

import (
	"fmt"

	"rpkdb/internal/sqlerr"
	"rpkdb/jobs"
)

// A piece is part of a stage's result, which stays on the node that made it until others ask for it.
type piece struct{ Node, ID int }

// A verb is what a request asks for.
type verb uint8

const (
	runVerb    verb = iota // run the task
	pullVerb               // give one share of the piece Keep
	locateVerb             // have the coordinator say where the pieces of a side or a part are
	endVerb                // forget the query
)

// A request goes to a node as a frame. Its body is the program, unless the node is known to have that.
type request struct {
	Query       uint64
	Coordinator int
	Verb        verb `json:",omitempty"`
	jobs.Task
	Profile bool `json:",omitempty"`
	// The task's inputs are the share Share of each of the pieces in From.
	From  [][]piece `json:",omitempty"`
	Share int       `json:",omitempty"`
	// If the task has Shares, they are kept as the piece Keep. Else its result is the reply's body.
	Keep int `json:",omitempty"`
}

// A reply comes back as a frame.
type reply struct {
	jobs.Report
	// Lost is the node, plus one, that a piece could not be had from.
	Lost   int     `json:",omitempty"`
	Pieces []piece `json:",omitempty"`
}

// A lostError says that what a node kept for a query is gone.
type lostError struct{ node int }

func (e lostError) Error() string { return fmt.Sprintf("node %d was lost during the query", e.node) }

func isUnreachable(err error) bool { return sqlerr.CodeOf(err) == sqlerr.ConnectionFailure }
