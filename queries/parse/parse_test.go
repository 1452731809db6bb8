package parse

import (
	"slices"
	"strings"
	"testing"
)

func TestScriptsAreCutIntoStatements(t *testing.T) {
	for script, want := range map[string][]string{
		"":                                     nil,
		" ; -- nothing\n/* at /* all */ */;":   nil,
		"SELECT 1":                             {"SELECT 1"},
		"\uFEFFSELECT 'é;';\r\n  SHOW rpk ;\n": {"SELECT 'é;'", "SHOW rpk"},
		"SELECT 1;;-- next\nSELECT 2\n":        {"SELECT 1", "-- next\nSELECT 2"},
		"SELECT interval '9' day (3); TABLE t": {"SELECT interval '9' day (3)", "TABLE t"},
	} {
		var got []string
		for _, parsed := range mustParse(t, script) {
			got = append(got, parsed.Text)
			if !strings.HasPrefix(script[parsed.Offset:], parsed.Text) {
				t.Errorf("%q: %q is not at offset %d", script, parsed.Text, parsed.Offset)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("%q: got %q, want %q", script, got, want)
		}
	}
}

func mustParse(t *testing.T, sql string) []Statement {
	t.Helper()
	script, err := Script(sql)
	if err != nil {
		t.Fatalf("%s: %v", sql, err)
	}
	return script
}
