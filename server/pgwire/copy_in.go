package pgwire

import (
	"context"
	"fmt"
	"io"

	"github.com/jackc/pgx/v5/pgproto3"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries/modify"
	"rpkdb/queries/parse"
)

// A batch of COPY FROM ends at either of these.
const batchRows, batchBytes = 8192, 4 << 20

// A copyStream is the bytes of the client's CopyData messages, whose bounds mean nothing.
type copyStream struct {
	*conn
	ctx  context.Context
	held []byte
	err  error
	// hasEnded is true once the client has left copy mode.
	hasEnded bool
}

// next takes in one message.
func (s *copyStream) next() {
	message, err := s.receive()
	if s.err = s.ctx.Err(); err != nil {
		// The connection's end must not be taken for the data's.
		s.err = sqlerr.New(sqlerr.ConnectionFailure, "the connection broke during COPY")
		return
	}
	switch m := message.(type) {
	case *pgproto3.CopyData:
		s.held = m.Data
	case *pgproto3.CopyDone:
		s.err, s.hasEnded = io.EOF, true
	case *pgproto3.CopyFail:
		s.err, s.hasEnded = sqlerr.New(sqlerr.QueryCanceled, "COPY from stdin failed: %s", m.Message), true
	case *pgproto3.Flush, *pgproto3.Sync:
	default:
		s.err = s.fail(violation("unexpected message during COPY from stdin"))
	}
}

func (s *copyStream) Read(into []byte) (int, error) {
	for len(s.held) == 0 && s.err == nil {
		s.next()
	}
	if len(s.held) == 0 {
		return 0, s.err
	}
	n := copy(into, s.held)
	s.held = s.held[n:]
	return n, nil
}

// discard reads to the end of the data.
func (s *copyStream) discard() {
	for !s.hasEnded && s.broken == nil {
		s.next()
	}
}

func (c *conn) askForData(ctx context.Context, overall byte, formats []uint16) *copyStream {
	c.send(&pgproto3.CopyInResponse{OverallFormat: overall, ColumnFormatCodes: formats})
	_ = c.flush() // reading then fails too
	return &copyStream{conn: c, ctx: ctx}
}

// refuseCopies takes and drops the data of each COPY FROM STDIN among some statements that have failed or will not run.
// Unless it is asked for that data, psql runs it as SQL. begun is the first statement's data, if it got that far.
func (c *conn) refuseCopies(statements string, begun *copyStream) {
	if begun != nil {
		_, statements, _ = parse.Cut(statements)
	}
	for statements != "" && c.broken == nil {
		var statement string
		statement, statements, _ = parse.Cut(statements)
		copies, isBinary := parse.CopiesFromClient(statement)
		if !copies {
			continue
		}
		if begun != nil {
			// psql takes a second request for data only after the first has had its result.
			begun.discard()
			c.send(&pgproto3.CommandComplete{CommandTag: []byte("COPY 0")})
		}
		format := byte(pgproto3.TextFormat)
		if isBinary {
			format = pgproto3.BinaryFormat
		}
		begun = c.askForData(c.life, format, nil)
		begun.discard()
	}
}

func (r *result) CopyIn(ctx context.Context, statement *modify.Copy, each func(int, []*types.Vector) error) error {
	overall, formats := copyFormats(statement)
	r.copiedIn = r.askForData(ctx, overall, formats)
	in := newCopyReader(statement, r.copiedIn)
	outputs := statement.Query.Outputs
	vectors := make([]*types.Vector, len(outputs))
	place := func(err error) error {
		return fmt.Errorf("COPY %s, line %d: %w", statement.Insert.Table.Name, in.line, err)
	}
	if err := in.start(); err != nil {
		return place(err)
	}
	for more := true; more; {
		for c, output := range outputs {
			vectors[c] = &types.Vector{Kind: output.Expr.Type.Kind()}
		}
		rows := 0
		for bytes := 0; rows < batchRows && bytes < batchBytes; rows++ {
			var err error
			if more, err = in.next(); err != nil {
				return place(err)
			} else if !more {
				break
			}
			for c, field := range in.fields {
				value, err := readValue(r.session.Zone(), outputs[c].Expr.Type, field, statement.Binary)
				if err != nil {
					return place(fmt.Errorf("column %s: %w", outputs[c].Name, err))
				}
				vectors[c].Append(value)
				bytes += len(field) + 16
			}
		}
		if rows > 0 {
			if err := each(rows, vectors); err != nil {
				return err
			}
		}
	}
	return in.finish()
}
