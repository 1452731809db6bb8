package parse

import (
	"fmt"
	"testing"
)

func TestLiteralsAreLeftOut(t *testing.T) {
	for sql, want := range map[string]string{
		`SELECT t1.a2, "it's 5" FROM t1 WHERE b = 'it''s' AND c IN (12, -1.5e-3, .5, 0x1F, 1_000) AND d = $12`: `SELECT t1.a2, "it's 5" FROM t1 WHERE b = ? AND c IN (?, -?, ?, ?, ?) AND d = $12`,

		`VALUES (E'a\'b', $$c'd$$, $x$e$$f$x$, U&'g', X'1F', DATE '2020-01-01', TRUE, NULL)`: `VALUES (?, ?, ?, U&?, X?, DATE ?, ?, NULL)`,

		"SELECT e'a'\n'b\\'c', '\\', d":              "SELECT ?\n?, ?, d",
		"SELECT /* 1 /* 2 */ '3 */ a -- it's 4\n, b": "SELECT   a  \n, b",
		"SELECT 'cut off":                            "SELECT ?",
		"SELECT $q$cut off":                          "SELECT ?",
	} {
		if got := WithoutLiterals(sql); got != want {
			t.Errorf("%s\n got %s\nwant %s", sql, got, want)
		}
	}
}

func TestACopyFromTheClientIsKnownWithoutParsing(t *testing.T) {
	for statement, want := range map[string]string{
		"-- data\ncopy s.t (a, b) FROM /* here */ stdin": "true false",
		"\uFEFFCOPY t FROM STDOUT WITH (nonsense":        "true false",
		"COPY t (format, \"binary\") FROM STDIN CSV":     "true false",
		"COPY BINARY t FROM STDIN":                       "true true",
		"COPY t FROM STDIN (FORMAT 'binary')":            "true true",
		"COPY t FROM 'stdin'":                            "false false",
		"COPY (SELECT * FROM stdin) TO STDOUT":           "false false",
		"SELECT copy FROM stdin":                         "false false",
	} {
		if got := fmt.Sprint(CopiesFromClient(statement)); got != want {
			t.Errorf("%s: got %s, want %s", statement, got, want)
		}
	}
}
