package pgwire

import (
	"encoding/binary"
	"slices"

	"github.com/jackc/pgx/v5/pgproto3"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/server"
)

var errResultChanged = sqlerr.New(sqlerr.FeatureNotSupported, "cached plan must not change result type")

// A result is the server.Receiver, Expecter and Copier of one statement.
type result struct {
	*conn
	// describes is true in a simple query. Otherwise the client has been told the columns already.
	describes bool
	columns   []server.Column
	isBinary  []bool
	writers   []writer
	// Once limit rows are sent, unless that is 0, pause waits for the client, and tells whether it wants more.
	sent, limit int
	pause       func() bool
	// copiedIn is the client's data, once it has been asked for.
	copiedIn *copyStream
}

func oidOf(t types.Type) uint32 {
	if t.ID == types.Unknown {
		t.ID = types.Text
	}
	return uint32(t.OID())
}

func description(columns []server.Column, isBinary []bool) pgproto3.BackendMessage {
	if len(columns) == 0 {
		return &pgproto3.NoData{}
	}
	fields := make([]pgproto3.FieldDescription, len(columns))
	for i, column := range columns {
		t := column.Declared
		fields[i] = pgproto3.FieldDescription{Name: []byte(column.Name), DataTypeOID: oidOf(t), DataTypeSize: types.Builtins[t.ID].Bytes, TypeModifier: t.Modifier()}
		if isBinary != nil && isBinary[i] {
			fields[i].Format = pgproto3.BinaryFormat
		}
	}
	return &pgproto3.RowDescription{Fields: fields}
}

func (r *result) Expect(columns []server.Column) error {
	if r.describes || slices.EqualFunc(columns, r.columns, func(a, b server.Column) bool { return a.Name == b.Name && oidOf(a.Type) == oidOf(b.Type) }) {
		return nil
	}
	return errResultChanged
}

func (r *result) Columns(columns []server.Column) error {
	if err := r.Expect(columns); err != nil {
		return err
	}
	if r.describes {
		r.send(description(columns, nil))
	}
	r.writers = make([]writer, len(columns))
	for i, column := range columns {
		r.writers[i] = writerOf(r.session.Zone(), column.Type, r.isBinary != nil && r.isBinary[i])
	}
	return nil
}

func (r *result) Rows(n int, values []*types.Vector) error {
	for row := range n {
		if r.sent == r.limit && r.limit > 0 && !r.pause() {
			return server.ErrEnough
		}
		r.sent++
		start := r.begin('D')
		r.out = appendRow(r.out, r.writers, values, row)
		if err := r.end(start); err != nil {
			return err
		}
	}
	return nil
}

func (*result) Done(server.Summary) error { return nil }

// appendRow has the form of a DataRow, which a row of a binary COPY shares.
func appendRow(out []byte, writers []writer, values []*types.Vector, row int) []byte {
	out = binary.BigEndian.AppendUint16(out, uint16(len(values)))
	for c, vector := range values {
		if out = append(out, 0xff, 0xff, 0xff, 0xff); !vector.IsNull(row) {
			start := len(out)
			out = writers[c](out, vector, row)
			binary.BigEndian.PutUint32(out[start-4:], uint32(len(out)-start))
		}
	}
	return out
}
