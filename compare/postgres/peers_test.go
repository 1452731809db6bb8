package postgres

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/server"
)

// An outcome is what a statement gave in one system. A nil cell is NULL.
type outcome struct {
	names []string
	types []types.ID
	rows  [][]*string
	tag   string
	code  sqlerr.Code
	err   error
}

var typeOfOID = map[uint32]types.ID{
	pgtype.BoolOID: types.Bool, pgtype.Int2OID: types.SmallInt, pgtype.Int4OID: types.Integer, pgtype.Int8OID: types.BigInt,
	pgtype.NumericOID: types.Numeric, pgtype.Float4OID: types.Real, pgtype.Float8OID: types.Double,
	pgtype.TextOID: types.Text, pgtype.VarcharOID: types.Varchar, pgtype.BPCharOID: types.Char,
	pgtype.DateOID: types.Date, pgtype.TimestampOID: types.Timestamp, pgtype.TimestamptzOID: types.TimestampTZ,
	pgtype.TimeOID: types.Time, pgtype.IntervalOID: types.Interval, pgtype.UUIDOID: types.UUID, pgtype.ByteaOID: types.Bytea,
	pgtype.JSONOID: types.JSON, pgtype.JSONBOID: types.JSONB,
}

// askPostgres runs a script, and returns what its last statement gave. It takes the padding off a char(n).
func askPostgres(ctx context.Context, conn *pgconn.PgConn, sql string) (o outcome) {
	results := conn.Exec(ctx, sql)
	for results.NextResult() {
		o = outcome{}
		reader := results.ResultReader()
		for _, field := range reader.FieldDescriptions() {
			o.names, o.types = append(o.names, field.Name), append(o.types, typeOfOID[field.DataTypeOID])
		}
		for reader.NextRow() {
			row := make([]*string, len(o.names))
			for c, value := range reader.Values() {
				if text := string(value); value != nil {
					if row[c] = &text; o.types[c] == types.Char {
						text = strings.TrimRight(text, " ")
					}
				}
			}
			o.rows = append(o.rows, row)
		}
		tag, _ := reader.Close() // results has the error too
		o.tag = tag.String()
	}
	if err := results.Close(); err != nil {
		o = outcome{code: sqlerr.IOError, err: err}
		if cause := (*pgconn.PgError)(nil); errors.As(err, &cause) {
			o.code = sqlerr.Code(cause.Code)
		}
	}
	return o
}

// A collector prints rows as a client in a time zone sees them.
type collector struct {
	outcome
	zone    *types.Zone
	columns []server.Column
}

func askRPKDB(ctx context.Context, session *server.Session, zone *types.Zone, sql string) outcome {
	c := collector{zone: zone}
	if err := session.Execute(ctx, sql, &c); err != nil {
		return outcome{code: sqlerr.CodeOf(err), err: err}
	}
	return c.outcome
}

func (c *collector) Columns(columns []server.Column) error {
	c.outcome, c.columns = outcome{}, columns
	for _, column := range columns {
		c.names, c.types = append(c.names, column.Name), append(c.types, column.Type.ID)
	}
	return nil
}

func (c *collector) Rows(n int, values []*types.Vector) error {
	for i := range n {
		row := make([]*string, len(values))
		for j, vector := range values {
			if !vector.IsNull(i) {
				text := c.zone.Format(c.columns[j].Type, vector.Get(i))
				row[j] = &text
			}
		}
		c.rows = append(c.rows, row)
	}
	return nil
}

func (c *collector) Done(summary server.Summary) error {
	c.tag = summary.Tag
	return nil
}

func showRow(row []*string) string {
	cells := make([]string, len(row))
	for c, cell := range row {
		cells[c] = sqlValue(cell)
	}
	return "(" + strings.Join(cells, ", ") + ")"
}

func (o outcome) String() string {
	switch {
	case o.err != nil:
		return fmt.Sprintf("error %s: %v", o.code, o.err)
	case len(o.rows) == 0:
		return o.tag
	}
	return o.tag + ", first " + showRow(o.rows[0])
}
