package slt

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"rpkdb"
)

func TestOnlyTheRightOutcomePasses(t *testing.T) {
	db, err := rpkdb.Open(t.TempDir(), rpkdb.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	for script, want := range map[string]string{
		"query\nSELECT 1 / 3.0, 2.50, NULL, 'a,b'\n----\n0.333333333333333,2.5,NULL,\"a,b\"":  "",
		"# nothing\nquery\nSELECT 1 WHERE false\n----\n\nstatement error 22012\nSELECT 1 / 0": "",

		"query\nSELECT 1 / 3.0\n----\n0.3333333333":                      ":1: ",
		"query\nSELECT 12345678901234567890\n----\n12345678901234567891": "want",
		"query\nSELECT '1.0'\n----\n1":                                   "want",
		"query\nSELECT 1\n----\n1\n1":                                    "want",
		"query\nSELECT 1, 2\n----\n1":                                    "want",
		"query\nSELECT 1 / 0\n----":                                      "22012",
		"statement ok\nSELECT 1\n\nstatement ok\nSELECT 1 / 0":           ":4: ",
		"statement ok SELECT 2\nSELECT 1":                                "got SELECT 1",
		"statement error 22012\nSELECT 1":                                "got SELECT 1",
		"statement error 22003\nSELECT 1 / 0":                            "got error 22012",
		"statement okay\nSELECT 1":                                       "no record",
		"query\nSELECT 1":                                                "no record",
		"# nothing":                                                      "no records",
	} {
		path := filepath.Join(t.TempDir(), "script.slt")
		if err := os.WriteFile(path, []byte(script), 0o666); err != nil {
			t.Fatal(err)
		}
		err := Run(t.Context(), path, Sessions(t.Context(), db, ""))
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", script, err, want)
		}
	}
}
