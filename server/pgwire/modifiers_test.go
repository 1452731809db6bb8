package pgwire

import (
	"slices"
	"testing"
)

func TestAResultHasOnlyTheModifiersThatWereDeclared(t *testing.T) {
	c := fresh(t)
	c.gives("CREATE TABLE sale (price numeric(18,2), code varchar(4), at timestamp(0))", "CREATE TABLE")
	const price, code, at, none = 18<<16 + 2 + 4, 4 + 4, 0, -1
	for sql, want := range map[string][]int32{
		"SELECT * FROM sale": {price, code, at},
		"SELECT max(price), min(at), 1.5, 'a'::varchar(4) FROM sale":         {none, none, none, code},
		"INSERT INTO sale DEFAULT VALUES RETURNING price, -price":            {price, none},
		"UPDATE sale SET code = 'a' RETURNING *, (SELECT max(at) FROM sale)": {price, code, at, none},
	} {
		described, err := c.PgConn().Prepare(t.Context(), "", sql, nil)
		must(t, err)
		var got []int32
		for _, field := range described.Fields {
			got = append(got, field.TypeModifier)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s has the modifiers %v, want %v", sql, got, want)
		}
	}
}
