package ddl_test

import (
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/queries/internal/sqltest"
)

func TestARenameRewritesOnlyTheItemsOfFrom(t *testing.T) {
	const toTown, toPeople = "ALTER TABLE city RENAME TO town", "ALTER TABLE city RENAME size TO people"
	for _, c := range []struct{ query, change, want string }{
		{"SELECT name FROM city", toTown, "SELECT name FROM town"},
		{"SELECT city.name FROM city -- all", toTown, "SELECT city.name FROM town AS city"},
		{"SELECT city.name FROM city", toTown + "; ALTER TABLE town RENAME TO city", "SELECT city.name FROM public.city"},
		{`SELECT name FROM U&"c!0069ty" UESCAPE '!' c`, toTown, "SELECT name FROM town AS c"},
		{"SELECT name FROM city, trip town", toTown, "SELECT name FROM public.town AS city, trip town"},
		{"WITH city AS (TABLE city) TABLE city", toTown, "WITH city AS (SELECT * FROM town) TABLE city"},
		{"SELECT public.city.name FROM ONLY public.city", "CREATE SCHEMA s; ALTER TABLE city SET SCHEMA s", "SELECT city.name FROM s.city"},
		{"SELECT size FROM city", toPeople, "SELECT size FROM city AS city (id, name, size)"},
		{"SELECT size FROM city", toPeople + "; ALTER TABLE city DROP name", "SELECT size FROM city AS city (id, size)"},
		{"SELECT size FROM city", toPeople + "; ALTER TABLE city RENAME people TO size", "SELECT size FROM city"},
	} {
		cat := sqltest.New(t, tables+"CREATE VIEW v AS "+c.query+"\n; "+c.change)
		if got := cat.Views["v"].SQL; got != c.want {
			t.Errorf("%s, after %s\n got %s\nwant %s", c.query, c.change, got, c.want)
		}
		cat.MustBind(t, "TABLE v")
	}
}

func TestARenameThatWouldChangeAViewsMeaningIsRefused(t *testing.T) {
	cat := sqltest.New(t, tables+"CREATE VIEW v AS SELECT (SELECT max(public.city.id + id) FROM trip city) FROM city")
	if _, err := cat.Bind("ALTER TABLE city RENAME TO town"); sqlerr.CodeOf(err) != sqlerr.FeatureNotSupported {
		t.Errorf("got %v", err)
	}
}
