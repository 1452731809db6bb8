package postgres

import (
	"context"
	"errors"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/server/differential"
)

const firstUserOID = 16384

// askPostgres runs a script, and returns what its last statement gave. It takes the padding off a char(n).
func askPostgres(ctx context.Context, conn *pgconn.PgConn, sql string) (o differential.Outcome) {
	results := conn.Exec(ctx, sql)
	for results.NextResult() {
		o = differential.Outcome{}
		reader := results.ResultReader()
		for _, field := range reader.FieldDescriptions() {
			t, isBuiltin := types.OfOID(int32(field.DataTypeOID))
			if !isBuiltin && field.DataTypeOID >= firstUserOID {
				// The generator's only types with OIDs of their own are an enum, which has a fixed size, and citext.
				t.ID = map[bool]types.ID{true: types.Enum, false: types.Citext}[field.DataTypeSize > 0]
			}
			o.Names, o.Types = append(o.Names, field.Name), append(o.Types, t)
		}
		for reader.NextRow() {
			row := make([]*string, len(o.Names))
			for c, value := range reader.Values() {
				if text := string(value); value != nil {
					if row[c] = &text; o.Types[c].ID == types.Char {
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
