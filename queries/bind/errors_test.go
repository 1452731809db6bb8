package bind_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/queries/bind"
	"rpkdb/queries/ddl"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// The ‸ in each script marks where its error must point.
func TestErrorsNameAndPointAtTheFault(t *testing.T) {
	cat := newCatalog(t)
	for _, c := range []struct {
		script  string
		code    sqlerr.Code
		message string
	}{
		{"SELECT 'éé'; SELECT 1 + ‸FROM", "42601", `at or near "FROM"`},
		{"\uFEFFSELECT 1 +‸", "42601", "end of input"},
		{"SELECT ‸'open", "42601", "unterminated"},
		{"SELECT 'a‸\x00'", "22021", "0x00"},
		{"SELECT '\uFFFD‸\xc3'", "22021", "0xc3"},
		{"SELECT 'é'; SELECT id, ‸nane FROM city", "42703", `"nane" does not exist; did you mean "name"?`},
		{"SELECT ‸c.sise FROM city c", "42703", `did you mean "size"?`},
		{"SELECT 1 FROM ‸cities", "42P01", `did you mean "city"?`},
		{`SELECT 1 FROM ‸"City"`, "42P01", `did you mean "city"?`},
		{"SELECT ‸trips.id FROM trip", "42P01", `did you mean "trip"?`},
		{"SELECT 1 FROM city, ‸city", "42712", `"city"`},
		{"SELECT name, 1 + ‸size FROM city c GROUP BY name", "42803", `"c.size"`},
		{"SELECT 1 FROM city WHERE id > 0 AND name ‸+ 1 = 2", "42883", "text"},
		{"SELECT date ‸'1997-02-29'", "22008", "1997-02-29"},
		{"SELECT 1 FROM city JOIN ‸trip USING (size)", "42703", "right table"},
		{"CREATE TABLE t (a int, b text ‸REFERENCES city)", "42804", `"b" and "id"`},
		{"SELECT ‸city.id FROM city c", "42P01", `did you mean its alias "c"?`},
		{"SELECT (SELECT ‸sise FROM trip) FROM city", "42703", `did you mean "size"?`},
		{"WITH totals AS (SELECT 1) TABLE ‸total", "42P01", `did you mean "totals"?`},
		{"SELECT ‸date_trunk('day', now())", "42883", `did you mean "date_trunc"?`},
		{"SELECT ‸coun(id) FROM city", "42883", `did you mean "count"?`},
		{"SELECT rank() OVER ‸by_sise FROM city WINDOW by_size AS ()", "42704", `did you mean "by_size"?`},
		{"SELECT 1::‸timestamtz", "42704", `did you mean "timestamptz"?`},
		{"SELECT id FROM city UNION SELECT ‸name FROM city", "42804", "UNION types integer and text"},
		{"SELECT 1 FROM city WHERE ‸rank() OVER () = 1", "42P20", "WHERE"},
		{"SELECT sum(id) OVER (ROWS ‸-1 PRECEDING) FROM city", "22013", "negative"},
		{"SELECT 1 FROM city c RIGHT JOIN LATERAL (SELECT ‸c.id) s ON true", "42P10", "LATERAL"},
		{"SELECT 1; ‸DROP TRIGGER t ON city", "0A000", "DROP TRIGGER is not supported"},
	} {
		before, after, _ := strings.Cut(c.script, "‸")
		_, err := cat.Bind(before + after)
		var got *sqlerr.Error
		if !errors.As(err, &got) || got.Code != c.code || got.Position != len(before)+1 || !strings.Contains(got.Message, c.message) {
			t.Errorf("%q: got %#v, want %s with %q at %d", c.script, err, c.code, c.message, len(before)+1)
		}
	}
}

// numbered joins count copies of format, which is given i and i-1.
func numbered(format, separator string, count int) string {
	parts := make([]string, count)
	for i := range parts {
		parts[i] = fmt.Sprintf(format, i+1, i)
	}
	return strings.Join(parts, separator)
}

func nested(open, core, end string, depth int) string {
	return strings.Repeat(open, depth) + core + strings.Repeat(end, depth)
}

func TestLimits(t *testing.T) {
	const many = 100_000
	cat := newCatalog(t)
	for _, c := range []struct {
		name, sql string
		code      sqlerr.Code
	}{
		{"long text", "SELECT 1" + strings.Repeat(" ", parse.MaxTextBytes), "54000"},
		{"many tokens", strings.Repeat(";", parse.MaxTokens+1), "54000"},
		{"parentheses", "SELECT " + nested("(", "1", ")", many), "54001"},
		{"some parentheses", "SELECT " + nested("(", "1", ")", parse.MaxDepth), ""},
		{"additions", "SELECT 1" + strings.Repeat(" + 1", many), "54001"},
		{"additions in a short text", "SELECT 1" + strings.Repeat("+1", 2000), "54001"},
		{"some additions", "SELECT id" + strings.Repeat(" + id", parse.MaxDepth-10) + " FROM city", ""},
		{"chains within chains", "SELECT " + nested("(", "1", strings.Repeat("+1", 500)+")", 200), "54001"},
		{"negations", "SELECT " + strings.Repeat("NOT ", many) + "true", "54001"},
		{"casts", "SELECT 1" + strings.Repeat("::int", many), "54001"},
		{"a chain through keywords", "SELECT 1" + strings.Repeat(" + t./**/or", many), "54001"},
		{"a chain through BETWEEN", "SELECT 1" + strings.Repeat(" BETWEEN 1 AND 2 ISNULL", many), "54001"},
		{"a chain through CASE", "SELECT 1" + strings.Repeat(" + CASE WHEN a THEN b END", many), "54001"},
		{"unions", "SELECT 1, 2" + strings.Repeat(" UNION SELECT 1, 2", many), "54001"},
		{"some unions", "SELECT 1 FROM city" + strings.Repeat(" UNION SELECT id FROM city", 2000), ""},
		{"subqueries", "SELECT " + nested("(SELECT ", "1", ")", 5000), "54001"},
		{"some subqueries", "SELECT 1 FROM city c WHERE " + nested("EXISTS (SELECT FROM trip WHERE id = c.id AND ", "true", ")", 200), ""},
		{"doubling groupings", "WITH w0 AS (SELECT 1), " + numbered("w%d AS (SELECT count(*) FROM w%[2]d a, w%[2]d b)", ",", 40) + " TABLE w40", "54001"},
		{"grouping sets", "SELECT 1 FROM city GROUP BY CUBE (" + numbered("id + %[1]d", ",", 12) + "), ROLLUP (name)", "54001"},
		{"sorting by subqueries", "SELECT " + numbered("(SELECT max(id) + %[1]d FROM city)", ",", 700) + " ORDER BY " + numbered("(SELECT min(id) + %[1]d FROM city)", ",", 700), ""},
		{"long VALUES", "VALUES " + numbered("(%d, 'a%d')", ",", many/2), ""},
		{"joins", "SELECT FROM t" + strings.Repeat(" JOIN t ON a OR b", many), "54001"},
		{"ORs of constants", "SELECT false" + strings.Repeat(" OR false", many), ""},
		{"ORs", "SELECT 1 FROM trip WHERE " + numbered("origin < dest + %[1]d", " OR ", many), "54001"},
		{"some ORs", "SELECT 1 FROM sample WHERE " + numbered("i = %d AND b <> %d", " OR ", 5000), ""},
		{"a long list", "SELECT 1 FROM sample WHERE i IN (" + numbered("%[1]d", ",", many) + ")", ""},
		{"a long CASE", "SELECT CASE i " + numbered("WHEN %d THEN %d", " ", 5000) + " END FROM sample", ""},
		{"doubling a column", nested("SELECT f + f AS f FROM (", "SELECT f FROM sample", ") s", 100), "54001"},
		{"doubling a constant", nested("SELECT t || t AS t FROM (", "SELECT 'ab' AS t", ") s", 100), "54001"},
		{"a search in a constant", "SELECT lpad('', 1000000, 'a') LIKE '%' || lpad('', 500000, '_a') || 'b%'", ""},
		{"doubling by BETWEEN", "SELECT " + nested("(", "ok", " BETWEEN SYMMETRIC ok AND (i > s))", 100) + " FROM sample", "54001"},
		{"doubling columns", "WITH w0 AS (SELECT 1), " + numbered("w%d AS (SELECT a.*, a.* FROM w%d a)", ",", 100) + " TABLE w100", "54011"},
		{"doubling queries", "WITH w0 AS (SELECT), " + numbered("w%d AS (SELECT FROM w%[2]d a, w%[2]d b)", ",", 100) + " SELECT 1 FROM w100", "54001"},
		{"a chain of queries", "WITH w0 AS (SELECT 1), " + numbered("w%d AS (TABLE w%d)", ",", 5000) + " TABLE w5000", "54001"},
		{"tables", "SELECT 1 FROM " + numbered("city c%[1]d", ",", logical.MaxSources+1), "54000"},
		{"some tables", "SELECT 1 FROM " + numbered("city c%[1]d", ",", logical.MaxSources), ""},
		{"outputs", "SELECT " + numbered("%[1]d", ",", bind.MaxOutputs+1), "54011"},
		{"columns", "CREATE TABLE t (" + numbered("c%[1]d int", ",", ddl.MaxColumns+1) + ")", "54011"},
		{"some columns", "CREATE TABLE t (" + numbered("c%[1]d int", ",", ddl.MaxColumns) + ")", ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			if _, err := cat.Bind(c.sql); sqlerr.CodeOf(err) != c.code {
				t.Errorf("got %q (%v), want %q", sqlerr.CodeOf(err), err, c.code)
			}
		})
	}
}
