package pgwire

import (
	"encoding/hex"
	"fmt"
	"testing"

	"github.com/jackc/pgx/v5"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

func TestAnArrayOfEachTypeTravelsInBinary(t *testing.T) {
	c := fresh(t)
	for kind, text := range samples {
		if kind.IsArray() {
			continue
		}
		var value []any
		var same bool
		array := fmt.Sprintf("ARRAY['%s', NULL]::%s[]", text, kind)
		must(t, c.QueryRow(t.Context(), "SELECT "+array, pgx.QueryResultFormats{pgx.BinaryFormatCode}).Scan(&value))
		must(t, c.QueryRow(t.Context(), "SELECT $1 = "+array, value).Scan(&same))
		if !same {
			t.Errorf("%s came back as %v", array, value)
		}
	}
}

// The bytes are those of PostgreSQL's array_send and record_send.
func TestBinaryArraysAndRecordsArePostgreSQLs(t *testing.T) {
	const grid = "00000002000000010000001500000002000000000000000100000001000000020007ffffffff"
	c := fresh(t)
	for value, want := range map[string]string{
		"'[0:1][1:1]={{7},{NULL}}'::int2[]": grid,
		"'{}'::int2[]":                      "000000000000000000000015",
		"(1::int2, NULL::text, ARRAY['a'])": "000000030000001500000002000100000019ffffffff000003f10000001900000001000000000000001900000001000000010000000161",
	} {
		result := c.PgConn().ExecParams(t.Context(), "SELECT "+value, nil, nil, nil, []int16{pgx.BinaryFormatCode}).Read()
		must(t, result.Err)
		if got := hex.EncodeToString(result.Rows[0][0]); got != want {
			t.Errorf("%s is %s, want %s", value, got, want)
		}
	}
	data, _ := hex.DecodeString(grid)
	kind := types.ArrayOf(types.Type{ID: types.SmallInt})
	if v, err := readBinary(kind, data); err != nil || v.Text != "[0:1][1:1]={{7},{NULL}}" {
		t.Errorf("got %s, %v", v.Text, err)
	}
	for length := range len(data) + 2 {
		if _, err := readBinary(kind, append(data, 0)[:length]); length != len(data) && sqlerr.CodeOf(err) != sqlerr.InvalidBinaryRepresentation {
			t.Errorf("%d of %d bytes: got %v", length, len(data), err)
		}
	}
}
