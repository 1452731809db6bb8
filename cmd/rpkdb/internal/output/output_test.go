package output

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"rpkdb"
	"rpkdb/server/client"
)

func open(t *testing.T) *client.DB {
	db, err := rpkdb.Open(t.TempDir(), rpkdb.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	return db
}

func printed(t *testing.T, db *client.DB, format, sql string) string {
	t.Helper()
	var results strings.Builder
	if _, err := NewPrinter(format, &results, io.Discard).Query(t.Context(), db, "", sql); err != nil {
		t.Fatal(err)
	}
	return results.String()
}

func TestFormats(t *testing.T) {
	const query = `SELECT 1.50 AS n, NULL AS n, '' AS "a,b", E'say "hi"\n\x1b' AS t, true AS b, 'NaN'::float8 AS f, date '2024-02-29' AS d`
	db := open(t)
	for format, want := range map[string]string{
		"csv":  "n,n,\"a,b\",t,b,f,d\n1.50,,\"\",\"say \"\"hi\"\"\n\x1b\",t,NaN,2024-02-29\n",
		"json": `[{"n":1.50,"n_2":null,"a,b":"","t":"say \"hi\"\n\u001b","b":true,"f":"NaN","d":"2024-02-29"}]` + "\n",
		"table": "   n | n    | a,b | t              | b |   f | d\n" +
			"-----+------+-----+----------------+---+-----+-----------\n" +
			`1.50 | NULL |     | say "hi"\n\x1b | t | NaN | 2024-02-29` + "\n(1 row)\n",
	} {
		if got := printed(t, db, format, query); got != want {
			t.Errorf("%s:\n%s\nwant:\n%s", format, got, want)
		}
	}
	for format, want := range map[string]string{"csv": "n\n", "json": "[]\n", "table": "n\n-\n(0 rows)\n"} {
		if got := printed(t, db, format, "SELECT 1 AS n WHERE false"); got != want {
			t.Errorf("%s with no rows: %q, want %q", format, got, want)
		}
	}
}

func TestSpreadsheetRunsNoText(t *testing.T) {
	got := printed(t, open(t), "spreadsheet", `SELECT '=1+1' AS "@a", -1.5 AS n, ' -x' AS b, 'x;=1' AS c`)
	if want := "\ufeff'@a,n,b,c\n'=1+1,-1.5,' -x,\"x;=1\"\n"; got != want {
		t.Errorf("got %q", got)
	}
}

func TestParquetKeepsColumnOrderAndFindsAScale(t *testing.T) {
	data := printed(t, open(t), "parquet", "SELECT * FROM (VALUES ('x', 1.5::numeric), (NULL, 2.125)) v(z, a)")
	file, err := parquet.OpenFile(strings.NewReader(data), int64(len(data)))
	if err != nil {
		t.Fatal(err)
	}
	fields := file.Schema().Fields()
	if got := fmt.Sprintln(file.NumRows(), fields[0].Name(), fields[1].Name(), fields[1].Type()); got != "2 z a DECIMAL(38,3)\n" {
		t.Errorf("the file has %s", got)
	}
}

func TestOnlyResultsGoToTheFirstStream(t *testing.T) {
	var results, notes strings.Builder
	db, p := open(t), NewPrinter("jsonl", &results, &notes)
	for _, sql := range []string{"CREATE TABLE t (a int)", "SELECT 1 / 0", "SELECT 1 AS a"} {
		if _, err := p.Query(t.Context(), db, "", sql); err != nil {
			p.Notef("%s", ErrorText(err))
		}
	}
	if results.String() != `{"a":1}`+"\n" || notes.String() != "CREATE TABLE\nERROR 22012: division by zero\n" {
		t.Errorf("the results are %q, and the notes %q", &results, &notes)
	}
}
