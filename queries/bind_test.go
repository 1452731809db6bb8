package queries_test

import (
	"reflect"
	"testing"

	"rpkdb/queries"
	"rpkdb/queries/ddl"
	"rpkdb/queries/internal/sqltest"
	"rpkdb/queries/logical"
)

func TestSettingsAndExplain(t *testing.T) {
	cat := sqltest.New(t, "CREATE TABLE city (id int)")
	query := cat.MustBind(t, "SELECT 1").(*logical.Select)
	for sql, want := range map[string]queries.Statement{
		"SET rpk = off":             &queries.Set{Name: "rpk", Value: "off"},
		`SET SESSION "RPK" TO true`: &queries.Set{Name: "rpk", Value: "true"},
		"SET a.b = 0, -1.5, 'x y'":  &queries.Set{Name: "a.b", Value: "0, -1.5, x y"},
		"SET rpk TO DEFAULT":        &queries.Set{Name: "rpk", Reset: true},
		"RESET rpk":                 &queries.Set{Name: "rpk", Reset: true},
		"RESET ALL":                 &queries.Set{Name: "all", Reset: true},
		"SHOW rpk":                  &queries.Show{Name: "rpk"},
		"EXPLAIN SELECT 1":          &queries.Explain{Query: query},
		"EXPLAIN ANALYSE SELECT 1":  &queries.Explain{Query: query, Analyze: true},
		"EXPLAIN (ANALYZE 0, FORMAT TEXT) SELECT 1":   &queries.Explain{Query: query},
		"CREATE TABLE IF NOT EXISTS city (other int)": &ddl.CreateTable{Name: "city"},
	} {
		if got := cat.MustBind(t, sql); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, want %+v", sql, got, want)
		}
	}
}
