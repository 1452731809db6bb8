package ddl_test

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/catalog"
	"rpkdb/queries/ddl"
	"rpkdb/queries/internal/sqltest"
)

const tables = `
	CREATE TABLE city (id int PRIMARY KEY, name text NOT NULL, size int);
	CREATE TABLE trip (id int PRIMARY KEY, origin int REFERENCES city, fare numeric(8,2) CHECK (fare > 0));
	CREATE TABLE shelf (room text, label char(4), depth int, PRIMARY KEY (room, label));`

func TestKeysOfNewTables(t *testing.T) {
	cat := sqltest.New(t, tables)
	table := cat.MustBind(t, `CREATE TABLE box (
		FOREIGN KEY (label, room) REFERENCES shelf (label, room) ON DELETE SET NULL ON UPDATE CASCADE,
		id bigint, room varchar(9), label text NULL,
		inside int CONSTRAINT nest REFERENCES public.box ON DELETE RESTRICT,
		town smallint NOT NULL REFERENCES city REFERENCES city (id),
		PRIMARY KEY (id))`).(*ddl.CreateTable).Table
	want := []schema.ForeignKey{
		{Name: "box_label_room_fkey", Columns: []int{1, 2}, Target: "shelf", OnDelete: schema.SetNull, OnUpdate: schema.Cascade},
		{Name: "nest", Columns: []int{3}, Target: "box", OnDelete: schema.Restrict},
		{Name: "box_town_fkey", Columns: []int{4}, Target: "city"},
		{Name: "box_town_fkey1", Columns: []int{4}, Target: "city"},
	}
	if !reflect.DeepEqual(table.ForeignKeys, want) {
		t.Errorf("got foreign keys %+v", table.ForeignKeys)
	}
	for i, column := range table.Columns {
		if column.NotNull != (i == 0 || i == 4) || column.Hidden {
			t.Errorf("got column %+v", column)
		}
	}

	table = cat.MustBind(t, "CREATE TABLE "+strings.Repeat("t", 60)+" ("+strings.Repeat("c", 60)+" int REFERENCES city)").(*ddl.CreateTable).Table
	if got := table.ForeignKeys[0].Name; got != strings.Repeat("t", 29)+"_"+strings.Repeat("c", 28)+"_fkey" {
		t.Errorf("got the name %s", got)
	}
	if !table.HasHiddenKey() || !table.Columns[1].NotNull || !reflect.DeepEqual(table.PrimaryKey, []int{1}) {
		t.Errorf("a table without a primary key became %+v", table)
	}
}

func TestASequencesDefaultsFollowItsTypeAndDirection(t *testing.T) {
	q := catalog.SequenceNamed(sqltest.New(t, "CREATE SEQUENCE q AS smallint INCREMENT -2 CYCLE"), "q")
	if got := fmt.Sprint(q.Min, q.Max, q.Start, q.Increment, q.Cycle); got != "-32768 -1 -1 -2 true" {
		t.Errorf("got %s", got)
	}
}

func TestAForeignTableMapsItsColumnsToCells(t *testing.T) {
	cat := sqltest.New(t, tables+"CREATE SERVER h FOREIGN DATA WRAPPER hbase OPTIONS (gateway 'localhost:9090', namespace 'n')")
	create := cat.MustBind(t, `CREATE FOREIGN TABLE f (extra int OPTIONS (qualifier 'x')) SERVER h OPTIONS (copy_of 'city', splits '10, 20')`).(*ddl.CreateForeignTable)
	table, rows := create.Table, create.Insert.Queries[0]
	got := fmt.Sprintln(table.Foreign.Table, table.Columns[1].Cell.Qualifier, table.Columns[3].Cell.Qualifier, create.Splits[1].Int, len(rows.Query.Outputs), rows.Values[3].Value.Null)
	if got != "n:f name x 20 3 true\n" {
		t.Errorf("got %s", got)
	}
	for columns, want := range map[string]sqlerr.Code{
		"a int": sqlerr.InvalidTableDefinition, "a numeric PRIMARY KEY": sqlerr.FeatureNotSupported, "a int PRIMARY KEY, _rpkdb int": sqlerr.ReservedName,
	} {
		if _, err := cat.Bind("CREATE FOREIGN TABLE f (" + columns + ") SERVER h"); sqlerr.CodeOf(err) != want {
			t.Errorf("%s: got %v, want %s", columns, err, want)
		}
	}
}

func TestUsersGetRightsFromRoles(t *testing.T) {
	got := sqltest.New(t, "").MustBind(t, "CREATE USER ann PASSWORD 'p' IN ROLE pg_write_all_data")
	if want := (&ddl.UserChange{Tag: "CREATE ROLE", Names: []string{"ann"}, Create: true, Password: "p", AtLeast: schema.MayWrite}); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
}
