package stored_test

import (
	"testing"

	"rpkdb/internal/types"
	"rpkdb/queries/catalog"
	"rpkdb/queries/internal/sqltest"
	"rpkdb/queries/stored"
)

func TestPinningRewritesOnlyTheLiteralsThatDependOnTheSession(t *testing.T) {
	tables := sqltest.New(t, "CREATE TABLE visit (at timestamptz, day timestamp, note text); CREATE SEQUENCE ticket")
	cat := catalog.InSession(tables, catalog.Session{Zone: types.FixedZone(2 * 3600)})
	for sql, want := range map[string]string{
		"SELECT 1 FROM visit WHERE at > '2024-01-01'":                         "SELECT 1 FROM visit WHERE at > '2023-12-31 22:00:00+00'",
		"SELECT 1 FROM visit WHERE at > '2024-01-01 00:00+05'":                "",
		"SELECT 1 FROM visit WHERE day > '2024-01-01' OR note = '2024-01-01'": "",
		"SELECT 'ticket'::regclass":                                           "SELECT 'public.ticket'::regclass",
		"SELECT at > '2024-01-01' FROM visit GROUP BY at > '2024-01-01'":      "SELECT at > '2023-12-31 22:00:00+00' FROM visit GROUP BY at > '2023-12-31 22:00:00+00'",
	} {
		if want == "" {
			want = sql
		}
		if got, err := stored.PinView(sql, cat); got != want || err != nil {
			t.Errorf("%s\n got %s, %v\nwant %s", sql, got, err, want)
		}
	}
}
