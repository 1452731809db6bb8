package postgres

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"rpkdb/server/differential"
)

var record = flag.Bool("record", false, "give PostgreSQL's answer to each line of the binder's answer files that has none")

const answersDir = "../../queries/bind/testdata"

// answerFiles gives, for each file of "SQL => answer" lines, the statement that its SQL is put into.
var answerFiles = map[string]string{
	"special_values.txt": "SELECT %s", "networks.txt": "SELECT %s", "everyday.txt": "SELECT %s", "json.txt": "SELECT %s", "sets.txt": "%s",

	"constants.txt": "SELECT %s", "functions.txt": "SELECT %s", "columns.txt": "SELECT %s FROM sample ORDER BY sample.id",
	"composites.txt": "SELECT %s", "statements.txt": "%s", "queries.txt": "%s",
}

func readAnswerFile(t *testing.T, name string) string {
	text, err := os.ReadFile(filepath.Join(answersDir, name))
	check(t, err)
	return string(text)
}

// The binder's tests hold rpkdb to these answers with no PostgreSQL at hand.
func TestRecordedAnswersArePostgreSQLs(t *testing.T) {
	conn := connect(t)
	check(t, askPostgres(t.Context(), conn, readAnswerFile(t, "schema.sql")+readAnswerFile(t, "rows.sql")).Err)
	for name, template := range answerFiles {
		lines := strings.Split(readAnswerFile(t, name), "\n")
		for i, line := range lines {
			if line == "" || line[0] == '#' {
				continue
			}
			sql, recorded, _ := strings.Cut(line, " => ")
			got := answer(askPostgres(t.Context(), conn, "BEGIN; "+fmt.Sprintf(template, sql)))
			check(t, askPostgres(t.Context(), conn, "ROLLBACK").Err)
			if *record && recorded == "" {
				lines[i] += " => " + got
			} else if got != recorded {
				t.Errorf("%s:%d: %s\nPostgreSQL says %s\n   the file has %s", name, i+1, sql, got, recorded)
			}
		}
		if *record {
			check(t, os.WriteFile(filepath.Join(answersDir, name), []byte(strings.Join(lines, "\n")), 0o644))
		}
	}
}

// answer is "name type, ...: row; row", "ok" for a statement that is not a query, or a SQLSTATE.
func answer(o differential.Outcome) string {
	switch {
	case o.Err != nil:
		return string(o.Code)
	case o.Names == nil:
		return "ok"
	}
	var header, rows []string
	for c, name := range o.Names {
		header = append(header, name+" "+o.Types[c].ShortName())
	}
	for _, row := range o.Rows {
		cells := make([]string, len(row))
		for c, cell := range row {
			switch {
			case cell == nil:
				cells[c] = "NULL"
			case o.Types[c].IsText():
				cells[c] = fmt.Sprintf("%q", *cell)
			default:
				cells[c] = *cell
			}
		}
		rows = append(rows, strings.Join(cells, ","))
	}
	return strings.TrimSpace(strings.Join(header, ", ") + ": " + strings.Join(rows, "; "))
}
