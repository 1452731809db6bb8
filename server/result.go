package server

import (
	"maps"
	"strconv"
	"strings"
	"time"

	"rpkdb/internal/types"
	"rpkdb/queries/logical"
)

// A Column is one column of a result.
type Column struct {
	Name string
	// Type is how the values are held, and Declared what clients are told. They differ at most in their modifiers.
	Type, Declared types.Type
}

func textColumn(name string) []Column {
	text := types.Type{ID: types.Text}
	return []Column{{name, text, text}}
}

// A Receiver takes the results of statements, one statement after another.
type Receiver interface {
	// Columns starts the result of a statement that has one.
	Columns(columns []Column) error
	// Rows takes its next rows. The vectors are valid only during the call.
	Rows(n int, values []*types.Vector) error
	// Done ends a statement that succeeded.
	Done(summary Summary) error
}

// A Summary says what a statement did.
type Summary struct {
	// Tag is PostgreSQL's command tag, such as "SELECT 10".
	Tag string
	// Notices are remarks for the user.
	Notices []string
	// Time runs from the SQL text in to the last row out.
	Time                          time.Duration
	Jobs                          int
	RowsRead                      map[string]int64
	EstimatedRows, EstimatedBytes int64
	PeakBytes, SpilledBytes       int64
	// BytesSent is what passed between the nodes of a cluster.
	BytesSent int64
	// RowsByNode counts the rows that each node's tasks read for a query.
	RowsByNode map[int]int64
}

// Rows is the number that ends the tag, or 0.
func (s Summary) Rows() int64 {
	if last := s.Tag[strings.LastIndexByte(s.Tag, ' ')+1:]; last != "" && last[0] <= '9' {
		rows, _ := strconv.ParseInt(last, 10, 64)
		return rows
	}
	return 0
}

// include adds the figures of one of the statement's queries.
func (s *Summary) include(query Summary) {
	s.Jobs, s.EstimatedRows, s.SpilledBytes = s.Jobs+query.Jobs, s.EstimatedRows+query.EstimatedRows, s.SpilledBytes+query.SpilledBytes
	s.EstimatedBytes, s.PeakBytes = max(s.EstimatedBytes, query.EstimatedBytes), max(s.PeakBytes, query.PeakBytes)
	s.BytesSent += query.BytesSent
	if s.RowsRead == nil {
		s.RowsRead = maps.Clone(query.RowsRead)
		return
	}
	for table, rows := range query.RowsRead {
		s.RowsRead[table] += rows
	}
}

// A rowFunc is a Receiver of nothing but rows.
type rowFunc func(n int, values []*types.Vector) error

func (rowFunc) Columns([]Column) error                     { return nil }
func (f rowFunc) Rows(n int, values []*types.Vector) error { return f(n, values) }
func (rowFunc) Done(Summary) error                         { return nil }

var discard = rowFunc(func(int, []*types.Vector) error { return nil })

// sendLines sends a result of one text column.
func sendLines(out Receiver, name string, lines []string) error {
	if err := out.Columns(textColumn(name)); err != nil {
		return err
	}
	return out.Rows(len(lines), []*types.Vector{{Kind: types.KindText, Texts: lines}})
}

func columnsOf(outputs []logical.Output) []Column {
	columns := make([]Column, len(outputs))
	for i, output := range outputs {
		columns[i] = Column{output.Name, output.Expr.Type, output.Type()}
	}
	return columns
}
