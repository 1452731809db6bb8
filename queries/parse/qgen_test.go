package parse

import (
	"strings"
	"testing"
)

func TestQgenFormsParseAsPostgreSQLs(t *testing.T) {
	for qgen, standard := range map[string]string{
		"SELECT a FROM t;\nLIMIT -1;":             "SELECT a FROM t",
		"SELECT a FROM t; limit 10;":              "SELECT a FROM t LIMIT 10",
		"SELECT d - interval '90' day (3) FROM t": "SELECT d - interval '90' day FROM t",
	} {
		got, want := mustParse(t, qgen), mustParse(t, standard)
		if len(got) != 1 || outline(got[0].Tree) != outline(want[0].Tree) {
			t.Errorf("%s: got %d statements, the first\n%s\nwant\n%s", qgen, len(got), outline(got[0].Tree), outline(want[0].Tree))
		}
		if statement, _, _ := Cut(qgen + " "); statement != strings.TrimSuffix(qgen+" ", "; ") {
			t.Errorf("Cut(%q) = %q", qgen, statement)
		}
	}
}
