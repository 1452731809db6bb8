package pgwire

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/jackc/pgx/v5/pgproto3"

	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
	"rpkdb/queries/bind"
)

// A batch of COPY FROM ends at either of these.
const batchRows, batchBytes = 8192, 4 << 20

// A copyStream is the bytes of the client's CopyData messages, whose bounds mean nothing.
type copyStream struct {
	*conn
	ctx  context.Context
	held []byte
	err  error
}

func (s *copyStream) Read(into []byte) (int, error) {
	for len(s.held) == 0 && s.err == nil {
		message, err := s.receive()
		if s.err = errors.Join(err, s.ctx.Err()); err != nil {
			// The connection's end must not be taken for the data's.
			s.err = sqlerr.New(sqlerr.ConnectionFailure, "the connection broke during COPY")
			break
		}
		switch m := message.(type) {
		case *pgproto3.CopyData:
			s.held = m.Data
		case *pgproto3.CopyDone:
			s.err = io.EOF
		case *pgproto3.CopyFail:
			s.err = sqlerr.New(sqlerr.QueryCanceled, "COPY from stdin failed: %s", m.Message)
		case *pgproto3.Flush, *pgproto3.Sync:
		default:
			s.err = s.fail(violation("unexpected message during COPY from stdin"))
		}
	}
	if len(s.held) == 0 {
		return 0, s.err
	}
	n := copy(into, s.held)
	s.held = s.held[n:]
	return n, nil
}

func (r *result) CopyIn(ctx context.Context, statement *bind.Copy, each func(int, []*types.Vector) error) error {
	overall, formats := copyFormats(statement)
	r.send(&pgproto3.CopyInResponse{OverallFormat: overall, ColumnFormatCodes: formats})
	if err := r.flush(); err != nil {
		return err
	}
	in := &copyReader{Copy: statement, in: bufio.NewReaderSize(&copyStream{conn: r.conn, ctx: ctx}, 64<<10)}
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
