package ddl_test

import (
	"reflect"
	"testing"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/queries/catalog"
	"rpkdb/queries/internal/sqltest"
)

// These texts are stored, and other sessions bind them.
func TestStoredSQLDoesNotDependOnTheSession(t *testing.T) {
	cat := sqltest.New(t, "CREATE SCHEMA s; CREATE SEQUENCE s.q")
	cat.Session = catalog.Session{Zone: types.FixedZone(2 * 3600), Path: []string{"s"}}
	cat.Define(t, `CREATE TABLE t (id serial, n bigint DEFAULT (1 + nextval('q')) NOT NULL, day date DEFAULT '2024-01-01',
			at timestamptz DEFAULT '2024-01-01', CHECK (t.at > '2020-01-01'));
		CREATE VIEW v (a) AS SELECT id FROM t WHERE at < '2030-01-01'`)
	table := cat.Tables["s.t"]
	for c, want := range []string{"nextval('s.t_id_seq'::regclass)", "(1 + nextval('s.q'))", "'2024-01-01'", "'2023-12-31 22:00:00+00'"} {
		if got := table.Columns[c].Default; got != want {
			t.Errorf("got the default %s, want %s", got, want)
		}
	}
	if got, want := table.Checks[0].SQL, `"at" > '2019-12-31 22:00:00+00'`; got != want {
		t.Errorf("got the check %s, want %s", got, want)
	}
	want := &schema.View{Name: "s.v", SQL: "SELECT id FROM t WHERE at < '2029-12-31 22:00:00+00'",
		Columns: []string{"a"}, Uses: []string{"s.t"}, Widths: []int{4}, Path: []string{"s"}}
	if got := cat.Views["s.v"]; !reflect.DeepEqual(got, want) {
		t.Errorf("got the view %+v, want %+v", got, want)
	}
}
