package engine

import "testing"

func TestSameAnswerAllowsOnlyForTiesAndHalves(t *testing.T) {
	db, err := OpenDuckDB("", 1)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	ask := func(sql string) *Result {
		result, err := db.Query(t.Context(), sql)
		if err != nil {
			t.Fatal(err)
		}
		return result
	}
	const (
		table  = " FROM (VALUES (1, 'a'), (1, 'a'), (1, 'b'), (2, 'c'), (3, 'd'), (3, 'e'), (3, NULL), (4, 'f')) t(k, v)"
		first  = "SELECT v" + table + " ORDER BY abs(k)\nLIMIT 5 ;\n"
		window = "SELECT max(v) OVER (ORDER BY k)" + table + " WHERE k IN (2, 4)"
		half   = "SELECT round(201 * 1.00 / 200, 2)"
	)
	for _, c := range []struct {
		sql, got string
		right    bool
	}{
		{first, "'b', 'a', 'a', 'c', 'e'", true},
		{first, "'a', 'b', 'a', 'c', NULL", true},
		{first, "'a', 'b', 'b', 'c', 'd'", false},
		{first, "'a', 'a', 'c', 'b', 'd'", false},
		{first, "'a', 'a', 'b', 'c', 'f'", false},
		{first, "'a', 'a', 'b', 'd', 'e'", false},
		{first, "'a', 'a', 'b', 'c'", false},
		{window, "'f', 'c'", true},
		{window, "'f', 'f'", false},
		{half, "1.01", true},
		{half, "1.02", false},
	} {
		err := SameAnswer(t.Context(), c.sql, ask("SELECT unnest(["+c.got+"])"), ask(c.sql), db.Query)
		if (err == nil) != c.right {
			t.Errorf("%s as the answer to %s: %v", c.got, c.sql, err)
		}
	}
}
