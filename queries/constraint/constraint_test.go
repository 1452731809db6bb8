package constraint

import (
	"testing"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries/catalog"
)

// A directory may hold such a condition, which its rows have met in UTC.
func TestAStoredInstantWithNoOffsetIsInUTC(t *testing.T) {
	def := &schema.Table{
		Name:    "shift",
		Columns: []schema.Column{{Name: "at", Type: types.Type{ID: types.TimestampTZ}}},
		Checks:  []schema.Check{{Name: "recent", SQL: "public.shift.at >= '2024-01-01'"}},
	}
	midnight := time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC).UnixMicro()
	rows := RowsOf([]*types.Vector{{Ints: []int64{midnight, midnight - 1}}}, 2)
	for _, zone := range []*types.Zone{types.UTC, types.FixedZone(9 * 3600), types.FixedZone(-5 * 3600)} {
		checker, err := CheckerFor(WithWriter(t.Context(), catalog.Session{Zone: zone}), def)
		if err != nil {
			t.Fatal(err)
		}
		if row, err := checker.Check(rows, nil); row != 1 || sqlerr.CodeOf(err) != sqlerr.CheckViolation {
			t.Errorf("in %s, row %d fails with %v; want the second to violate the check", zone, row, err)
		}
	}
}
