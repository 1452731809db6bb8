package postgres

import (
	"context"
	"errors"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/server/differential"
)

var typeOfOID = map[uint32]types.ID{
	pgtype.BoolOID: types.Bool, pgtype.Int2OID: types.SmallInt, pgtype.Int4OID: types.Integer, pgtype.Int8OID: types.BigInt,
	pgtype.NumericOID: types.Numeric, pgtype.Float4OID: types.Real, pgtype.Float8OID: types.Double,
	pgtype.TextOID: types.Text, pgtype.VarcharOID: types.Varchar, pgtype.BPCharOID: types.Char,
	pgtype.DateOID: types.Date, pgtype.TimestampOID: types.Timestamp, pgtype.TimestamptzOID: types.TimestampTZ,
	pgtype.TimeOID: types.Time, pgtype.IntervalOID: types.Interval, pgtype.UUIDOID: types.UUID, pgtype.ByteaOID: types.Bytea,
	pgtype.JSONOID: types.JSON, pgtype.JSONBOID: types.JSONB,
}

// askPostgres runs a script, and returns what its last statement gave. It takes the padding off a char(n).
func askPostgres(ctx context.Context, conn *pgconn.PgConn, sql string) (o differential.Outcome) {
	results := conn.Exec(ctx, sql)
	for results.NextResult() {
		o = differential.Outcome{}
		reader := results.ResultReader()
		for _, field := range reader.FieldDescriptions() {
			o.Names, o.Types = append(o.Names, field.Name), append(o.Types, typeOfOID[field.DataTypeOID])
		}
		for reader.NextRow() {
			row := make([]*string, len(o.Names))
			for c, value := range reader.Values() {
				if text := string(value); value != nil {
					if row[c] = &text; o.Types[c] == types.Char {
						text = strings.TrimRight(text, " ")
					}
				}
			}
			o.Rows = append(o.Rows, row)
		}
		tag, _ := reader.Close() // results has the error too
		o.Tag = tag.String()
	}
	if err := results.Close(); err != nil {
		o = differential.Outcome{Code: sqlerr.IOError, Err: err}
		if cause := (*pgconn.PgError)(nil); errors.As(err, &cause) {
			o.Code = sqlerr.Code(cause.Code)
		}
	}
	return o
}
