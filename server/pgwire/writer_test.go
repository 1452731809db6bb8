package pgwire

import (
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
)

func TestCopyChecksRowsInTheWritersZoneAndDrawsRowByRow(t *testing.T) {
	c := fresh(t)
	must(t, c.PgConn().Exec(t.Context(), `SET timezone = 'Asia/Tokyo';
		CREATE TABLE shift (id serial, label text DEFAULT 'S' || currval('shift_id_seq'), at timestamptz CHECK (extract(hour FROM at) = 9))`).Close())
	_, err := c.PgConn().CopyFrom(t.Context(), strings.NewReader("2024-01-01 09:00\n2024-01-02 09:00\n"), "COPY shift (at) FROM STDIN")
	must(t, err)
	_, err = c.PgConn().CopyFrom(t.Context(), strings.NewReader("2024-01-01 09:00+00\n"), "COPY shift (at) FROM STDIN")
	wantCode(t, err, sqlerr.CheckViolation)
	c.gives("SELECT string_agg(label, ' ' ORDER BY id) FROM shift", "S1 S2")
}
