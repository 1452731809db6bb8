package fileload

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"rpkdb"
	"rpkdb/cmd/rpkdb/internal/output"
	"rpkdb/loader/intake"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func find(t *testing.T, name, content string) []intake.Group {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return must(intake.Find([]string{path}, "", intake.Options{}))
}

func TestEachWayToPlanALoad(t *testing.T) {
	ctx, db := t.Context(), must(rpkdb.Open(t.TempDir(), rpkdb.Options{}))
	defer db.Close()
	var notes strings.Builder
	notef := func(format string, args ...any) { fmt.Fprintf(&notes, format+"\n", args...) }
	existing := func(content string) *Load {
		return must(IntoExisting(ctx, db, find(t, "town.csv", content), "", intake.Options{}))
	}
	err := errors.Join(
		must(IntoProposed(ctx, find(t, "town.csv", "id,name\n1,Ayr\n2,Ely\n"), false, intake.Options{}, notef)).Run(ctx, db, notef),
		existing("name;id\nRye;3\n").Run(ctx, db, notef),
		must(IntoNew("CREATE TABLE road (km int)", find(t, "road.csv", "km\n7\n"))).Run(ctx, db, notef))
	if err != nil || !strings.Contains(notes.String(), "CREATE TABLE town") || !strings.Contains(notes.String(), "loaded 2 rows") {
		t.Fatalf("%v, after:\n%s", err, &notes)
	}
	if err := existing("id,name\n4,Wem\nx,Usk\n").Run(ctx, db, notef); err == nil || !strings.Contains(err.Error(), "town.csv line 3") {
		t.Errorf("a bad file gave %v", err)
	}
	var rows strings.Builder
	must(output.NewPrinter("csv", &rows, io.Discard).Query(ctx, db, "", "SELECT * FROM town, road ORDER BY id"))
	if rows.String() != "id,name,km\n1,Ayr,7\n2,Ely,7\n3,Rye,7\n" {
		t.Errorf("the tables hold %q", &rows)
	}
}
