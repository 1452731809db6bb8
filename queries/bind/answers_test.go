package bind_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/server"
)

// A sample is a database that holds testdata/schema.sql and testdata/rows.sql. It keeps the last result.
type sample struct {
	t       *testing.T
	session *server.Session
	columns []server.Column
	rows    []string
}

func readFile(t testing.TB, name string) string {
	text, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func openSample(t *testing.T) *sample {
	node, err := server.Open(t.TempDir(), server.Options{Create: true})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { node.Close() })
	db := &sample{t: t, session: node.NewSession()}
	db.run(readFile(t, "schema.sql") + readFile(t, "rows.sql"))
	return db
}

func (db *sample) run(script string) {
	if err := db.session.Execute(db.t.Context(), script, db); err != nil {
		db.t.Fatal(err)
	}
}

func (db *sample) Columns(columns []server.Column) error {
	db.columns = columns
	return nil
}

func (db *sample) Rows(n int, values []*types.Vector) error {
	for i := range n {
		cells := make([]string, len(values))
		for c, vector := range values {
			switch t := db.columns[c].Type; {
			case vector.IsNull(i):
				cells[c] = "NULL"
			case t.IsText():
				cells[c] = fmt.Sprintf("%q", vector.Texts[i])
			default:
				cells[c] = types.Format(t, vector.Get(i))
			}
		}
		db.rows = append(db.rows, strings.Join(cells, ","))
	}
	return nil
}

func (*sample) Done(server.Summary) error { return nil }

// answer returns "name type, ...: row; row", "ok" for a statement that is not a query, or a SQLSTATE. It changes nothing.
func (db *sample) answer(sql string) (string, error) {
	db.columns, db.rows = nil, nil
	defer db.run("ROLLBACK")
	if err := db.session.Execute(db.t.Context(), "BEGIN; "+sql, db); err != nil {
		return string(sqlerr.CodeOf(err)), err
	}
	if db.columns == nil {
		return "ok", nil
	}
	header := make([]string, len(db.columns))
	for c, column := range db.columns {
		header[c] = column.Name + " " + column.Type.ShortName()
	}
	return strings.TrimSpace(strings.Join(header, ", ") + ": " + strings.Join(db.rows, "; ")), nil
}

// answerFiles gives, for each file of "SQL => answer" lines, the statement that its SQL is put into.
var answerFiles = map[string]string{
	"special_values.txt": "SELECT %s", "networks.txt": "SELECT %s", "everyday.txt": "SELECT %s", "json.txt": "SELECT %s", "sets.txt": "%s",

	"constants.txt": "SELECT %s", "functions.txt": "SELECT %s", "columns.txt": "SELECT %s FROM sample ORDER BY sample.id",
	"composites.txt": "SELECT %s", "statements.txt": "%s", "queries.txt": "%s",
}

func TestAnswersArePostgreSQLs(t *testing.T) {
	db := openSample(t)
	for _, setup := range []string{"SET rpk = on", "SET rpk = off; VACUUM"} {
		db.run(setup)
		for file, template := range answerFiles {
			for i, line := range strings.Split(readFile(t, file), "\n") {
				if line == "" || line[0] == '#' {
					continue
				}
				sql, want, _ := strings.Cut(line, " => ")
				if got, err := db.answer(fmt.Sprintf(template, sql)); got != want {
					t.Errorf("%s:%d, after %s: %s\n got %s (%v)\nwant %s", file, i+1, setup, sql, got, err, want)
				}
			}
		}
	}
}

// PostgreSQL 15 has none of these forms.
func TestNewerAndStandardSyntax(t *testing.T) {
	db := openSample(t)
	for _, c := range []struct{ sql, want string }{
		{"SELECT date '1998-12-01' - INTERVAL '90' DAY (3) AS d, 'interval ''1'' day (3)' AS t",
			`d timestamp, t text: 1998-09-02 00:00:00,"interval '1' day (3)"`},
		{"SELECT 1_000 AS a, 0xFFFFFFFFF AS b, -0b11 AS c, 1_0.5 AS d", "a int4, b int8, c int4, d numeric: 1000,68719476735,-3,10.5"},
		{"SELECT * FROM (SELECT 1 AS a), (SELECT 2 AS b)", "a int4, b int4: 1,2"},
	} {
		if got, err := db.answer(c.sql); got != c.want {
			t.Errorf("%s\n got %s (%v)\nwant %s", c.sql, got, err, c.want)
		}
	}
}

func TestStatedDifferences(t *testing.T) {
	db := openSample(t)
	for _, c := range []struct{ sql, want string }{
		{"SELECT upper('né'), 'É' ILIKE 'é' AS alike", `upper text, alike bool: "NÉ",t`},
		{"SELECT round(-0.25::float8)", "round float8: 0"},
		{"SELECT 1 / 0 AS q FROM empty", "q int4:"},
	} {
		if got, err := db.answer(c.sql); got != c.want {
			t.Errorf("%s\n got %s (%v)\nwant %s", c.sql, got, err, c.want)
		}
	}
}
