package loader

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

func TestEveryFormGivesTheSameRows(t *testing.T) {
	const (
		plain    = "1|Ants|\n2| Bees | buzz \n3||ça va\n"
		trailing = "1|Ants||\n2| Bees | buzz |\n3||ça va|\n"
		csv      = "id,name,motto\n1,Ants,\n2, Bees , buzz \n3,\"\",ça va\n"
	)
	want := []string{"1|Ants|NULL", "2| Bees | buzz ", "3||ça va"}
	windows := strings.NewReplacer("\n", "\r\n").Replace
	for name, files := range map[string][]string{
		"no trailing bars":      {"t.tbl", plain},
		"trailing bars":         {"t.tbl", trailing},
		"CRLF":                  {"t.tbl", windows(plain)},
		"CRLF after bars":       {"t.tbl", windows(trailing)},
		"no last newline":       {"t.tbl", strings.TrimSuffix(plain, "\n")},
		"a bar but no newline":  {"t.tbl", strings.TrimSuffix(trailing, "\n")},
		"byte-order mark":       {"t.tbl", byteOrderMark + trailing},
		"blank lines":           {"t.tbl", trailing + "\n\r\n\n"},
		"chunks of blank lines": {"t.tbl", plain + strings.Repeat("\n", 600_000)},
		"a style for each file": {"t.tbl.1", "1|Ants||\n", "t.2.tbl", "", "t.tbl.3", "2| Bees | buzz \n3||ça va"},
		"files out of order":    {"a.tbl", "3||ça va\n", "b.tbl", "2| Bees | buzz \n", "c.csv", "id,name\n1,Ants\n"},
		"gzip":                  {"t.tbl.gz", gzipped(byteOrderMark + trailing)},
		"gzip members":          {"t.tbl.1.gz", gzipped(trailing[:12]) + gzipped(trailing[12:])},
		"zstd frames":           {"t.tbl.zst", zstded(plain[:12]) + zstded(plain[12:])},
		"zstd skippable frame":  {"t.tbl.zst", "\x50\x2a\x4d\x18\x01\x00\x00\x00x" + zstded(plain)},
		"gzip by content":       {"t.tbl", gzipped(plain)},
		"tbl by content":        {"t.dat", trailing},
		"CSV":                   {"t.csv", csv},
		"CSV from Windows":      {"T.CSV", byteOrderMark + windows(csv) + "\r\n"},
		"CSV in gzip":           {"t.csv.gz", gzipped(csv)},
		"CSV by content":        {"t.txt", csv},
		"CSV in another order":  {"t.csv", "\"Motto\", ID,name\n,\"1\",Ants\n\" buzz \",2, Bees \nça va,3,\"\""},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, teams)
			check(t, f.load("team", f.files(files...), Options{}))
			if got := f.rows("team"); !slices.Equal(got, want) {
				t.Errorf("got %q", got)
			}
		})
	}
}

func TestValuesSurvive(t *testing.T) {
	longest := strings.Repeat("x", maxLineBytes-1)
	for _, c := range []struct {
		name, table, file, content string
		want                       []string
	}{
		{"quotes in CSV", "team", "t.csv", "id,name,motto\n1,\"a,b\",\"say \"\"hi\"\"\r\n\nbye\"\n2,\"\"\"\",\"\"\n", []string{"1|a,b|say \"hi\"\r\n\nbye", `2|"|`}},
		{"no quoting in tbl", "team", "t.tbl", `1|"a,|\N` + "\n", []string{`1|"a,|\N`}},
		{"a last column of NULLs", "team", "t.tbl", "1|a|\n2|b|\n", []string{"1|a|NULL", "2|b|NULL"}},
		{"length counts characters", "team", "t.tbl", "1|éééééééé|x\n", []string{"1|éééééééé|x"}},
		{"row numbers", "note", "n.tbl", "b\n\nb\na\n\n", []string{"b|1", "NULL|2", "b|3", "a|4"}},
		{"a CSV of one column ends in NULL", "note", "n.csv", "body\na\n\n", []string{"a|1", "NULL|2"}},
		{"the longest line", "note", "n.tbl", "a\n" + longest + "\nb\n", []string{"a|1", longest + "|2", "b|3"}},
		{"empty", "team", "t.tbl", "", nil},
		{"empty CSV", "team", "t.csv", "", nil},
		{"empty gzip", "team", "t.tbl.gz", gzipped(""), nil},
		{"only blank lines", "team", "t.tbl", "\n\r\n", nil},
		{"only a header", "team", "t.csv", "id,name", nil},
	} {
		t.Run(c.name, func(t *testing.T) {
			f := newFixture(t, teams, notes)
			check(t, f.load(c.table, f.files(c.file, c.content), Options{}))
			if got := f.rows(c.table); !slices.Equal(got, c.want) {
				t.Errorf("got %.80q", got)
			}
		})
	}
}

// numberedTeams returns a line for each id from first to last, which may count down.
func numberedTeams(first, last int) string {
	var lines []string
	for id := min(first, last); id <= max(first, last); id++ {
		lines = append(lines, fmt.Sprintf("%d|t%d|motto %x|\n", id, id, id*2654435761))
	}
	if first > last {
		slices.Reverse(lines)
	}
	return strings.Join(lines, "")
}

func namedPipe(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "pipe")
	check(t, syscall.Mkfifo(path, 0o600))
	return path
}

func TestUnsortedPipe(t *testing.T) {
	f, pipe := newFixture(t, teams), namedPipe(t)
	written := make(chan error)
	go func() {
		written <- os.WriteFile(pipe, []byte(gzipped(numberedTeams(2, 20_000)+numberedTeams(1, 1))), 0)
	}()
	check(t, f.load("team", []string{pipe}, Options{}))
	check(t, <-written)
	if rows := f.rows("team"); len(rows) != 20_000 || rows[0] != "1|t1|motto 9e3779b1" {
		t.Errorf("got %d rows, starting with %s", len(rows), rows[0])
	}
}

func TestCompressedFileCutAtAnyByteIsRefused(t *testing.T) {
	f := newFixture(t, teams)
	for name, whole := range map[string]string{"t.tbl.gz": gzipped(numberedTeams(1, 9)), "t.tbl.zst": zstded(numberedTeams(1, 9))} {
		for length := range len(whole) {
			err := f.load("team", f.files(name, whole[:length]), Options{})
			if sqlerr.CodeOf(err) != sqlerr.BadFileFormat || !strings.Contains(err.Error(), "is cut off") {
				t.Fatalf("%s cut to %d of %d bytes: %v", name, length, len(whole), err)
			}
		}
	}
}

func TestTypesHeldAsTextAreParsed(t *testing.T) {
	f := newFixture(t, schema.Table{Name: "thing", PrimaryKey: []int{0}, Columns: []schema.Column{
		{Name: "id", Type: types.Type{ID: types.UUID}, NotNull: true},
		{Name: "data", Type: types.Type{ID: types.JSONB}},
		{Name: "raw", Type: types.Type{ID: types.Bytea}},
	}})
	const id = "A0EEBC999C0B4EF8BB6D6BB9BD380A11"
	wantError(t, f.load("thing", f.files("t.tbl", "7||x\n"), Options{}), `22P02 t.tbl line 1: column id: invalid input syntax for type uuid: "7"`)
	check(t, f.load("thing", f.files("t.tbl", id+`|{"b":1,"a":2}|hi`), Options{}))
	if got := f.rows("thing"); !slices.Equal(got, []string{`a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11|{"a": 2, "b": 1}|\x6869`}) {
		t.Errorf("got %q", got)
	}
}
