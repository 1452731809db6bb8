package catalog_test

import (
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/queries/catalog"
	"rpkdb/queries/internal/sqltest"
)

const definitions = `
	CREATE SCHEMA sales;
	CREATE TABLE item (id int PRIMARY KEY);
	CREATE TABLE city (id int);
	CREATE TABLE sales.item (id serial PRIMARY KEY);
	CREATE VIEW sales."Big" AS TABLE sales.item`

func TestNamesResolveAlongThePath(t *testing.T) {
	version := sqltest.New(t, definitions)
	for _, c := range []struct {
		session    catalog.Session
		name, want string
	}{
		{catalog.Session{}, "item", "item"},
		{catalog.Session{User: "sales"}, "item", "sales.item"},
		{catalog.Session{User: "sales"}, "city", "city"},
		{catalog.Session{User: "sales"}, "public.item", "item"},
		{catalog.Session{Path: []string{"gone", "sales", "public"}}, "new", "sales.new"},
		{catalog.Session{Path: []string{}}, "item", "42P01"},
		{catalog.Session{}, "gone.item", "3F000"},
		{catalog.Session{}, "pg_catalog.pg_class", "42501"},
		{catalog.Session{}, "db.sales.item", "0A000"},
	} {
		got, err := catalog.Resolve(catalog.InSession(version, c.session), strings.Split(c.name, "."))
		if got += string(sqlerr.CodeOf(err)); got != c.want {
			t.Errorf("%s in %+v: got %s, want %s", c.name, c.session, got, c.want)
		}
	}
}

func TestAllRelationsShareOneSetOfNames(t *testing.T) {
	version := sqltest.New(t, definitions)
	for name, want := range map[string]string{
		"item": "table item", "sales.item_pkey": "index sales.item_pkey", "sales.item_id_seq": "sequence sales.item_id_seq",
		"sales.Big": `view sales."Big"`, "other.name": ` "other.name"`,
	} {
		if kind, _ := catalog.RelationNamed(version, name); kind+" "+catalog.TableSQL(version, name) != want {
			t.Errorf("%s: got %s %s, want %s", name, kind, catalog.TableSQL(version, name), want)
		}
	}
}
