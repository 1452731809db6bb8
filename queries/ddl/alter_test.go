package ddl_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/queries/ddl"
	"rpkdb/queries/internal/sqltest"
)

func TestAnAlterationMapsNewColumnsToOld(t *testing.T) {
	d := sqltest.New(t, tables).MustBind(t, "ALTER TABLE trip ADD seats int DEFAULT 2 + 2, DROP origin").(*ddl.Definition)
	a := d.Alterations[0]
	if got := fmt.Sprint(a.New.Names(a.New.AllColumns()), a.From, a.Fill[2].Int, len(a.New.ForeignKeys), a.KeptChecks); got != "[id fare seats] [0 2 -1] 4 0 1" {
		t.Errorf("got %s", got)
	}
}

func TestRenamingRewritesChecksAndKeepsComments(t *testing.T) {
	trip := sqltest.New(t, tables+`COMMENT ON CONSTRAINT trip_fare_check ON trip IS 'paid';
		ALTER TABLE trip RENAME fare TO price; ALTER TABLE trip RENAME CONSTRAINT trip_fare_check TO positive`).Tables["trip"]
	if check := trip.Checks[0]; check.Name != "positive" || check.SQL != `"price" > 0` || !maps.Equal(trip.Comments, map[string]string{"positive": "paid"}) {
		t.Errorf("got %+v and %v", check, trip.Comments)
	}
}

func TestDropsCascadeOnlyWhenAsked(t *testing.T) {
	cat := sqltest.New(t, tables+"CREATE VIEW big AS SELECT id FROM city WHERE size > 9; CREATE VIEW bigger AS TABLE big")
	for _, sql := range []string{"DROP TABLE city", "DROP VIEW big", "ALTER TABLE city DROP size", "ALTER TABLE city DROP CONSTRAINT city_pkey"} {
		if _, err := cat.Bind(sql); sqlerr.CodeOf(err) != sqlerr.DependentObjectsStillExist {
			t.Errorf("%s: got %v", sql, err)
		}
	}
	d := cat.MustBind(t, "DROP TABLE city CASCADE").(*ddl.Definition)
	if got := fmt.Sprint(d.DropTables, d.DropViews, d.Alterations[0].Table, d.Alterations[0].New.ForeignKeys); got != "[city] [big bigger]trip[]" {
		t.Errorf("got %s", got)
	}
	if got := cat.MustBind(t, "TRUNCATE city CASCADE").(*ddl.Definition).Truncate; !slices.Equal(got, []string{"city", "trip"}) {
		t.Errorf("TRUNCATE empties %v", got)
	}
	if got := len(cat.Tables["trip"].ForeignKeys); got != 1 {
		t.Errorf("binding left trip with %d foreign keys in the catalog", got)
	}
}
