package bind

import (
	"fmt"
	"strings"
	"testing"
)

// answerFiles gives, for each file of "SQL => answer" lines, the statement that its SQL is put into.
var answerFiles = map[string]string{
	"constants.txt":  "SELECT %s",
	"columns.txt":    "SELECT %s FROM sample ORDER BY sample.id",
	"statements.txt": "%s",
}

func TestAnswersArePostgreSQLs(t *testing.T) {
	catalog := newCatalog()
	for file, template := range answerFiles {
		for i, line := range readLines("testdata/" + file) {
			if line == "" || line[0] == '#' {
				continue
			}
			sql, want, _ := strings.Cut(line, " => ")
			if got, err := catalog.answer(fmt.Sprintf(template, sql)); got != want {
				t.Errorf("%s:%d: %s\n got %s (%v)\nwant %s", file, i+1, sql, got, err, want)
			}
		}
	}
}
