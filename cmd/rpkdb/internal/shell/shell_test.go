package shell

import (
	"bufio"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"rpkdb"
	"rpkdb/cmd/rpkdb/internal/output"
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

// transcript runs a script, and returns its results, notes and error in the order of printing.
func transcript(t *testing.T, script string) string {
	var screen strings.Builder
	if err := RunScript(t.Context(), open(t), output.NewPrinter("csv", &screen, &screen), strings.NewReader(script), true); err != nil {
		screen.WriteString(output.ErrorText(err))
	}
	return screen.String()
}

func TestAnErrorEndsAScriptAndShowsItsPlace(t *testing.T) {
	got := transcript(t, "SELECT ';' AS one;\nSELECT 1,\n  nope;\nCREATE TABLE b (x int);")
	if !strings.HasPrefix(got, "one\n;\nERROR 42703") || !strings.HasSuffix(got, "LINE 3:   nope\n          ^") {
		t.Errorf("printed %q", got)
	}
}

func TestAnOpenTransactionIsRolledBackAloud(t *testing.T) {
	for script, want := range map[string]bool{"BEGIN; SELECT 1": true, "BEGIN; SELECT 1; COMMIT": false} {
		if got := transcript(t, script); strings.Contains(got, "rolled back") != want {
			t.Errorf("%s printed %q", script, got)
		}
	}
}

func TestStrayLimitJoinsItsQueryWhereverAReadEnds(t *testing.T) {
	script := strings.Repeat("SELECT n FROM (VALUES (1), (2)) v(n) ORDER BY n;"+strings.Repeat("\n", 500)+"limit 1;\n", 20)
	if got := transcript(t, script); got != strings.Repeat("n\n1\n", 20) {
		t.Errorf("printed %q", got)
	}
}

func TestAConversationGoesOnAfterAnError(t *testing.T) {
	typed := "CREATE TABLE t (id int\n  PRIMARY KEY);\nTABLE nope;\n\\format jsonl\n\\d t\nALTER USER ann PASSWORD 'secret';\n\\q\nDROP TABLE t;\n"
	path := filepath.Join(t.TempDir(), "history")
	t.Setenv("RPKDB_HISTORY", path)
	var screen strings.Builder
	s := &shell{script: script{out: output.NewPrinter("table", &screen, &screen)}, editor: plainEditor{bufio.NewReader(strings.NewReader(typed))}}
	s.history = openHistory(s.editor)
	if err := s.inSession(t.Context(), open(t), func() error { return s.converse(t.Context()) }); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"CREATE TABLE\nERROR 42P01", `{"column":"id","type":"integer"`, "primary key (id)"} {
		if !strings.Contains(screen.String(), want) {
			t.Errorf("no %q in:\n%s", want, &screen)
		}
	}
	if kept, err := os.ReadFile(path); string(kept) != "CREATE TABLE t (id int PRIMARY KEY);\nTABLE nope;\n\\format jsonl\n\\d t\n" {
		t.Errorf("the history holds %q (%v)", kept, err)
	}
}

func TestCompletion(t *testing.T) {
	names := []string{"orders", "order_id", `"Order Date"`}
	for line, want := range map[string][]string{
		"select o.ord": {`"Order Date"`, "order", "order_id", "orders"},
		"SEL":          {"SELECT"},
		`\d orde`:      {`"Order Date"`, "order_id", "orders"},
		`\ti`:          {`\timing`},
		"  ":           {"\t"},
		"select 'ord":  {"ord\t"},
	} {
		if _, got, tail := complete(line+" é", len(line), names); !slices.Equal(got, want) || tail != " é" {
			t.Errorf("%q: %q before %q", line, got, tail)
		}
	}
}
