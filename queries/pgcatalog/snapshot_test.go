package pgcatalog_test

import (
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/bind"
	"rpkdb/queries/internal/sqltest"
	"rpkdb/queries/pgcatalog"
)

func newSnapshot(t *testing.T) *pgcatalog.Snapshot {
	return pgcatalog.New(sqltest.New(t, `CREATE SCHEMA s;
		CREATE TABLE s.city (id serial PRIMARY KEY, name varchar(9) NOT NULL);
		CREATE TABLE trip (origin int REFERENCES s.city ON DELETE CASCADE CHECK (origin > 0))`), nil)
}

// rows prints some columns of a table of the catalog.
func rows(s *pgcatalog.Snapshot, table string, names ...string) string {
	columns, values := s.Table(table)
	lines := make([]string, values[0].Len())
	for _, name := range names {
		c := slices.IndexFunc(columns, func(c schema.Column) bool { return c.Name == name })
		for i := range lines {
			lines[i] = strings.TrimSpace(lines[i] + " " + types.Format(columns[c].Type, values[c].Get(i)))
		}
	}
	return strings.Join(lines, "; ")
}

func TestTablesShowTheDefinitions(t *testing.T) {
	s := newSnapshot(t)
	for _, c := range []struct{ table, columns, want string }{
		{"pg_namespace", "nspname", "information_schema; pg_catalog; public; s"},
		{"pg_class", "relname relkind relnatts relpersistence", "city_id_seq S 0 p; city r 2 p; city_pkey i 1 p; trip r 1 p"},
		{"pg_attribute", "attname atttypid atttypmod attnotnull", "id 23 -1 t; name 1043 13 t; id 23 -1 f; origin 23 -1 f"},
		{"pg_attrdef", "adbin", "nextval('s.city_id_seq'::regclass)"},
		{"pg_constraint", "conname contype conkey confdeltype", "city_pkey p {1}; trip_origin_fkey f {1} c; trip_origin_check c {1}"},
		{"pg_trigger", "tgname", ""},
	} {
		if got := rows(s, c.table, strings.Fields(c.columns)...); got != c.want {
			t.Errorf("%s: got %s, want %s", c.table, got, c.want)
		}
	}
	if columns, _ := s.Table("pg_locks"); columns != nil {
		t.Errorf("pg_locks has the columns %v", columns)
	}
}

func TestAnOIDLeadsBackToItsNameInAnySnapshot(t *testing.T) {
	for name, want := range map[string]string{"public.TRIP": "trip", "s.city": "s.city"} {
		oid, _ := newSnapshot(t).OIDOf(pgcatalog.RegClass, name).(int64)
		if got := newSnapshot(t).NameOf(pgcatalog.RegClass, oid); got != want {
			t.Errorf("%s has the OID %d, which prints as %s", name, oid, got)
		}
	}
	if err, _ := newSnapshot(t).OIDOf(pgcatalog.RegClass, "city").(error); sqlerr.CodeOf(err) != sqlerr.UndefinedTable {
		t.Errorf("a table outside the path: got %v", err)
	}
}

func TestFunctionsPrintDefinitions(t *testing.T) {
	s := newSnapshot(t)
	_, constraints := s.Table("pg_constraint")
	null := expr.Const(types.Type{ID: types.Bool}, types.Value{Null: true})
	for i, want := range []string{"PRIMARY KEY (id)", "FOREIGN KEY (origin) REFERENCES s.city(id) ON DELETE CASCADE", "CHECK (origin > 0)"} {
		call := s.Call("pg_get_constraintdef", []*expr.Expr{expr.Const(types.Type{ID: types.BigInt}, constraints[0].Get(i)), null})
		if got, err := bind.NewEnvironment(nil, nil).Evaluate(call); got.Text != want || err != nil {
			t.Errorf("got %q, %v; want %s", got.Text, err, want)
		}
	}
}
