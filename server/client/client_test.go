package client_test

import (
	"database/sql"
	"fmt"
	"net"
	"reflect"
	"testing"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/server/client"
)

func TestDialTakesTheFirstServerThatAnswers(t *testing.T) {
	address, stop := serve()
	defer stop()
	listener := check(net.Listen("tcp", "127.0.0.1:0"))
	closed := listener.Addr().String()
	listener.Close()
	for addresses, want := range map[string]sqlerr.Code{closed + ", " + address: "", closed: "08006", "7432": "22023", address + ",": "22023"} {
		db, err := client.Dial(addresses)
		if err == nil {
			_, err = db.Execute(t.Context(), "SELECT 1")
			db.Close()
		}
		if sqlerr.CodeOf(err) != want {
			t.Errorf("%s: got %v, want %q", addresses, err, want)
		}
	}
}

func TestScanConvertsOrRefuses(t *testing.T) {
	address, stop := serve()
	defer stop()
	db := check(client.Dial(address))
	defer db.Close()
	for _, c := range []struct {
		value string
		into  any
		want  string
	}{
		{"12.50", new(string), `"12.50"`},
		{"12.50", new(float64), "12.5"},
		{"sum(3000000000)", new(int64), "3000000000"},
		{"date '2024-02-29'", new(string), `"2024-02-29"`},
		{"date '2024-02-29'", new(sql.NullTime), "sql.NullTime{Time:time.Date(2024, time.February, 29, 0, 0, 0, 0, time.UTC), Valid:true}"},
		{"NULL::bytea", &[]byte{1}, "[]byte(nil)"},
		{`ARRAY['a "b"', '', 'NULL']`, new([]string), `[]string{"a \"b\"", "", "NULL"}`},
		{"ARRAY[1, NULL]", new([]any), "[]interface {}{1, interface {}(nil)}"},
		{"ARRAY[true]", new([]bool), "[]bool{true}"},
		{"ARRAY['a'::bytea]", new([][]byte), "[][]uint8{[]uint8{0x61}}"},
		{"ARRAY[date '2024-02-29']", new([]time.Time), "[]time.Time{time.Date(2024, time.February, 29, 0, 0, 0, 0, time.UTC)}"},
		{"NULL::int[]", &[]int{1}, "[]int(nil)"},
		{"ARRAY[1, NULL]", new([]int), "42804"},
		{"ARRAY[[1]]", new([]int), "42804"},
		{"'{1}'", new([]int), "42804"},
		{"12.50", new(int), "42804"},
		{"3000000000", new(int32), "42804"},
		{"NULL::int", new(int), "42804"},
		{"'soon'", new(time.Time), "42804"},
		{"1", 1, "42804"},
	} {
		rows := check(db.Query(t.Context(), "SELECT "+c.value))
		rows.Next()
		got := string(sqlerr.CodeOf(rows.Scan(c.into)))
		if got == "" {
			got = fmt.Sprintf("%#v", reflect.ValueOf(c.into).Elem().Interface())
		}
		if err := rows.Close(); got != c.want || err != nil {
			t.Errorf("%s into a %T: got %s (%v), want %s", c.value, c.into, got, err, c.want)
		}
	}
}

func TestASliceIsAnArray(t *testing.T) {
	address, stop := serve()
	defer stop()
	db := check(client.Dial(address))
	defer db.Close()
	rows := check(db.Query(t.Context(), "SELECT concat_ws(' ', 2 = ANY ($1), $2::text[], $3::float8[], $4::int[] IS NULL, $5::bytea[])",
		[]int{1, 2}, []any{`a,"b"`, nil, "NULL"}, [][]float64{{1.5}, {2}}, []int(nil), [][]byte{{1}}))
	defer rows.Close()
	rows.Next()
	var got string
	if err := rows.Scan(&got); err != nil || got != `t {"a,\"b\"",NULL,"NULL"} {{1.5},{2}} t {"\\x01"}` {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestRowsOfAChangeMustAgree(t *testing.T) {
	address, stop := serve()
	defer stop()
	db := check(client.Dial(address))
	defer db.Close()
	for _, rows := range [][]client.Row{{{}}, {{"id": 1}, {"id": 2, "goals": 1}}, {{"id": 1, "team": 1}, {"id": 2, "goals": 1}}, {{"id": []int{1}}}, {{"id": "\xff"}}} {
		if _, err := db.Apply(t.Context(), "", client.Insert("player", rows...)); err == nil || sqlerr.CodeOf(err) == sqlerr.Internal {
			t.Errorf("%v: got %v", rows, err)
		}
	}
}

func TestATimeKeepsTheSecondsOfItsOffset(t *testing.T) {
	address, stop := serve()
	defer stop()
	db := check(client.Dial(address))
	defer db.Close()
	for _, offset := range []int{0, 3600, -(4*3600 + 56*60 + 2)} {
		noon := time.Date(1880, 1, 1, 12, 0, 0, 0, time.UTC).In(time.FixedZone("", offset))
		if n, err := db.Execute(t.Context(), "SELECT 1 WHERE timestamptz '1880-01-01 12:00+00' = $1", noon); n != 1 || err != nil {
			t.Errorf("%v was taken for another instant (%v)", noon, err)
		}
	}
}
