package modify_test

import (
	"fmt"
	"testing"

	"rpkdb/queries/internal/sqltest"
	"rpkdb/queries/modify"
)

const tables = `CREATE TABLE city (id int PRIMARY KEY, name text UNIQUE DEFAULT 'new', size int); CREATE TABLE log (line text)`

func TestConstantRowsNeedNoQuery(t *testing.T) {
	insert := sqltest.New(t, tables).MustBind(t, "INSERT INTO city (size, id, name) VALUES (2.5, '1', DEFAULT), (NULL, 1 + 1, 'b')").(*modify.Insert)
	rows := insert.Rows
	if got := fmt.Sprint(rows[0].Ints, rows[1].Texts, rows[2].Ints[0], rows[2].IsNull(1), len(insert.Queries)); got != "[1 2] [new b] 3 true 0" {
		t.Errorf("got %s", got)
	}
}

func TestOnConflictFindsItsKeys(t *testing.T) {
	cat := sqltest.New(t, tables)
	for clause, want := range map[string]string{
		"DO NOTHING": "[-1 0] []", "ON CONSTRAINT city_pkey DO NOTHING": "[-1] []", "(name) DO UPDATE SET size = excluded.size": "[0] [2]",
	} {
		conflict := cat.MustBind(t, "INSERT INTO city VALUES (1) ON CONFLICT "+clause).(*modify.Insert).Conflict
		if got := fmt.Sprint(conflict.Arbiters, conflict.Columns); got != want {
			t.Errorf("%s: got %s, want %s", clause, got, want)
		}
	}
}

func TestAChangeQueriesTheKeyAndWhatItsValuesRead(t *testing.T) {
	cat := sqltest.New(t, tables)
	for sql, want := range map[string]string{
		"UPDATE city SET size = id, name = 'x'":   "[id id] [1 2] false",
		"DELETE FROM city RETURNING name":         "[id name] [] false",
		"DELETE FROM log USING city WHERE id = 1": "[#row] [] true",
	} {
		change := cat.MustBind(t, sql).(*modify.Change)
		var outputs []string
		for _, output := range change.Query.Outputs {
			outputs = append(outputs, output.Name)
		}
		if got := fmt.Sprint(outputs, change.Columns, change.MayRepeat); got != want {
			t.Errorf("%s: got %s, want %s", sql, got, want)
		}
	}
}

func TestCopyOptions(t *testing.T) {
	c := sqltest.New(t, tables).MustBind(t, "COPY city (size, id) FROM STDIN (FORMAT csv, HEADER match, QUOTE '|', FORCE_NULL (size))").(*modify.Copy)
	got := fmt.Sprintf("%c%c%c %v %v %s", c.Delimiter, c.Quote, c.Escape, c.MatchHeader, c.ForceNull, c.Insert.Queries[0].Values[1].Value.Text)
	if got != ",|| true [true false] new" {
		t.Errorf("got %s", got)
	}
}
