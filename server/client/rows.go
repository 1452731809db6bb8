package client

import (
	"cmp"
	"context"
	"errors"
	"io"

	"rpkdb/server/api"
)

// A Column is a column of a result.
type Column struct {
	Name string
	// Type is as PostgreSQL prints it, such as "bigint" or "numeric(15,2)".
	Type string
}

// Rows are a result as it arrives. Read them to their end, or close them.
type Rows struct {
	caller  *caller
	stream  api.Database_QueryClient // nil once it has ended
	cancel  context.CancelFunc
	columns []Column
	batch   []*api.Values
	row     int
	err     error
}

// Query runs one statement. Its arguments are as for Execute.
func (c *caller) Query(ctx context.Context, sql string, args ...any) (*Rows, error) {
	parameters, err := parametersOf(args)
	if err = cmp.Or(err, c.ready()); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	stream, err := c.api.Query(ctx, &api.QueryRequest{Sql: sql, Parameters: parameters, Session: c.session})
	if err != nil {
		cancel()
		return nil, err
	}
	r := &Rows{caller: c, stream: stream, cancel: cancel, row: -1}
	r.markReading(true)
	for r.stream != nil && r.columns == nil {
		r.receive()
	}
	if r.err != nil {
		return nil, r.err
	}
	return r, nil
}

func (r *Rows) markReading(reading bool) {
	if r.caller.session != "" {
		r.caller.reading = reading
	}
}

func (r *Rows) receive() {
	response, err := r.stream.Recv()
	if err != nil {
		r.end(err)
	}
	for _, c := range response.GetHeader().GetColumns() {
		r.columns = append(r.columns, Column{Name: c.GetName(), Type: c.GetType()})
	}
	r.batch, r.row = response.GetRows().GetColumns(), -1
}

func (r *Rows) end(err error) {
	if !errors.Is(err, io.EOF) {
		r.err = err
	}
	r.stream, r.batch = nil, nil
	r.cancel()
	r.markReading(false)
}

// Columns describes the result. It is empty for a statement that has none.
func (r *Rows) Columns() []Column { return r.columns }

// Next moves to the next row. After it has returned false, Err tells whether the result was whole.
func (r *Rows) Next() bool {
	for len(r.batch) == 0 || r.row+1 >= r.batch[0].Len() {
		if r.stream == nil {
			return false
		}
		r.receive()
	}
	r.row++
	return true
}

// Scan copies the row into a *string, *int, *int32, *int64, *float64, *bool, *[]byte, *time.Time,
// *any or sql.Scanner for each column. A value that may be NULL needs a sql.Null. An *any gets nil, an
// int64, a float64, a bool, a []byte, a time.Time, or for other types, numeric among them, PostgreSQL's text.
func (r *Rows) Scan(destinations ...any) error {
	switch {
	case len(r.batch) == 0 || r.row < 0:
		return newError(invalidParameter, "there is no row to scan; call Next first")
	case len(destinations) != len(r.columns):
		return newError(invalidParameter, "the row has %d columns, but Scan was given %d destinations", len(r.columns), len(destinations))
	}
	for c, destination := range destinations {
		if err := store(destination, valueAt(r.batch[c], r.row), r.columns[c].Type); err != nil {
			return newError(datatypeMismatch, "column %q: %v", r.columns[c].Name, err)
		}
	}
	return nil
}

// Err returns what ended the result early, or nil.
func (r *Rows) Err() error { return r.err }

// Close drops the remaining rows, and returns Err. Outside a session it stops the query.
// In one it lets the query finish, since stopping it would make the transaction fail.
func (r *Rows) Close() error {
	for r.stream != nil && r.caller.session != "" {
		r.receive()
	}
	if r.stream != nil {
		r.end(io.EOF)
	}
	return r.err
}
