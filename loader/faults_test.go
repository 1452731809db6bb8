package loader

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"rpkdb/loader/records"
)

const (
	unclosedQuote = "a quoted field is never closed; the file may be cut off"
	strayQuote    = `a field that holds a " must be in quotes, with that " doubled`
	textAfter     = `text follows a closing quote; a " within a quoted field must be doubled`
	strayReturn   = "a field that holds a carriage return must be in quotes"
)

func TestBadInputIsNamedAndChangesNothing(t *testing.T) {
	const good, header = "1|1|2000-01-01|2|Ann|\n", "team,shirt,name\n"
	rows := string(records.AppendHeader(nil, []string{"team", "shirt", "name"}, records.Row))
	damaged := []byte(gzipped(good))
	damaged[len(damaged)-6] ^= 1
	f := newFixture(t, teams, players)
	check(t, f.load("team", f.files("team.tbl", numberedTeams(1, 3)), Options{}))
	before, teamsBefore := f.store.Current().Number, f.rows("team")
	for _, c := range []struct{ file, content, want string }{
		{"p.tbl", good + "1|2|||\n" + good, "22P04 p.tbl line 2: 4 fields, but player has 5 columns"},
		{"p.tbl", "1|2|||\n" + good, "22P04 p.tbl line 1: 4 fields, but player has 5 columns"},
		{"p.tbl", "1|2|||\n", "22P04 p.tbl line 1: 4 fields, but player has 5 columns; if name is empty on every line, end each line with one more |"},
		{"p.tbl", good + "1|2|||Bo|x|\n1|3|||\n", "22P04 p.tbl line 2: 6 fields, but player has 5 columns"},
		{"p.tbl", "1|2|||Bo\n" + good, "22P04 p.tbl line 2: 6 fields, but player has 5 columns"},
		{"p.tbl", good + "1|2|||Bo\n", "22P04 p.tbl line 2: the line does not end in | as the others do"},
		{"p.tbl", good + "1|2|||Bo|x\n", "22P04 p.tbl line 2: 6 fields, but player has 5 columns"},
		{"p.tbl", good + "\n" + good, "22P04 p.tbl line 2: the line is blank"},
		{"p.tbl", good + "1|2|20", "22P04 p.tbl line 2: the file is cut off: its last line has 3 of 5 fields"},
		{"p.tbl", good + "1|2|||", "22P04 p.tbl line 2: the file is cut off: its last line has 4 of 5 fields"},
		{"p.tbl", good + "1|2|||B", "22P04 p.tbl line 2: the file is cut off: its last line does not end in | as the others do"},
		{"p.tbl", "1|1|||Ann|\r1|2|||Bo|\r", "22P04 p.tbl line 1: lines end in CR alone; save the file with LF or CRLF line ends"},
		{"p.tbl", "team|shirt|born|former|name\n" + good, "22P04 p.tbl line 1: the line names the columns, but a .tbl file has no header; remove it"},
		{"p.tbl", good + strings.Repeat("x", maxLineBytes) + "\n", "54000 p.tbl line 2: the line is longer than the limit of 8 MiB"},

		{"p.tbl", good + "1|2|2001-02-29||Bo|\nx|3|||Cy|\n", `22008 p.tbl line 2: column born: date/time field value out of range: "2001-02-29"`},
		{"p.tbl", "1|two|never||Bo|\n1|\n", `22P02 p.tbl line 1: column shirt: invalid input syntax for type integer: "two"`},
		{"p.tbl", "1|2147483648|||Bo|\n", `22003 p.tbl line 1: column shirt: value "2147483648" is out of range for type integer`},
		{"p.tbl", "1|2|||B\xf6|\n", `22021 p.tbl line 1: column name: invalid byte sequence for encoding UTF8 in "B\xf6"`},
		{"p.tbl", "1|2|||B\x00|\n" + strings.Repeat(good, 9), `22021 p.tbl line 1: column name: invalid byte sequence for encoding UTF8 in "B\x00"`},
		{"p.tbl", good + "1||||Bo|\n", "23502 p.tbl line 2: column shirt: the field is empty, but the column is NOT NULL"},

		{"p.tbl", "2|7|||Bo|\n" + good + "2|7|||Cy|\n" + good + "x\n", "23505 p.tbl line 3: duplicate key (team, shirt) = (2, 7), first seen on line 1"},
		{"p.tbl", good + "9|1|||Bo|\n4|1|||Cy|\n", "23503 p.tbl line 2: team = 9 has no row in team"},
		{"p.tbl", good + "3|1||0|Bo|\n0|1|||Cy|\n", "23503 p.tbl line 2: former = 0 has no row in team"},

		{"p.csv", "1,1,Ann\n", `42703 p.csv line 1: player has no column "1"; the first line of a CSV file must name the columns`},
		{"p.csv", "team;shirt;name\n1;1;Ann\n", "0A000 p.csv line 1: the header is separated by ';', and only commas are supported"},
		{"p.csv", "team,shirt,name,TEAM\n", "22P04 p.csv line 1: the header names column team twice"},
		{"p.csv", "team,shirt\n1,1\n", "23502 p.csv line 1: the header lacks column name, which is NOT NULL"},
		{"p.csv", header + "1,1,\n", "23502 p.csv line 2: column name: the field is empty, but the column is NOT NULL"},
		{"p.csv", header + "1,\"\",Ann\n", `22P02 p.csv line 2: column shirt: invalid input syntax for type integer: ""`},
		{"p.csv", header + "1,1,\"A\nnn\"\n1,2,Bo,x\n", "22P04 p.csv line 4: 4 fields, but the header has 3"},
		{"p.csv", header + "1,1,\"A\nnn\"\n7,2,Bo\n", "23503 p.csv line 4: team = 7 has no row in team"},
		{"p.csv", header + "\n1,1,Ann\n", "22P04 p.csv line 2: the line is blank"},
		{"p.csv", header + "1,1", "22P04 p.csv line 2: the file is cut off: its last line has 2 of 3 fields"},
		{"p.csv", header + "1,1,\"An", "22P04 p.csv line 2: " + unclosedQuote},
		{"p.csv", header + "1,1,A\"nn\n", "22P04 p.csv line 2: " + strayQuote},
		{"p.csv", header + "1,1,A\"nn\n" + strings.Repeat("1,2,Bo\n", maxLineBytes/6), "22P04 p.csv line 2: " + strayQuote},
		{"p.csv", header + "1,1,\"A\"nn\n", "22P04 p.csv line 2: " + textAfter},
		{"p.csv", header + "1,1,A\rnn\n", "22P04 p.csv line 2: " + strayReturn},
		{"p.csv", header + "1,1,\"" + strings.Repeat("1,2,Bo\n", maxLineBytes/6), "54000 p.csv line 2: the record is longer than the limit of 8 MiB; a closing quote may be missing"},

		{"p.tbl.gz", gzipped(good)[:30], "22P04 p.tbl.gz is cut off: its gzip stream ends early"},
		{"p.tbl.gz", string(damaged), "22P04 p.tbl.gz has a damaged gzip stream: gzip: invalid checksum"},
		{"p.tsv", "team\tshirt\tname\n", "22P04 cannot tell the format of p.tsv: its name ends in neither .tbl nor .csv, and its first line has no | and is not a CSV header for player"},
		{"p.parquet", "PAR1\x15\x04", "0A000 p.parquet is Parquet, which rpkdb load reads; this call takes only .tbl and .csv files in UTF-8"},
		{"p.csv", "\xff\xfet\x00", "0A000 p.csv is UTF-16 text, which rpkdb load reads; this call takes only .tbl and .csv files in UTF-8"},
		{"p.csv", "PK\x03\x04", "0A000 p.csv is a zip archive or a spreadsheet; unpack it, or save it as CSV"},

		{"p.tbl", good + "1|2|01/02/2024||Bo|\n", `22007 p.tbl line 2: column born: the date "01/02/2024" does not start with its year; give the order with rpkdb load --dates dmy or --dates mdy`},
		{"p.tbl", "1|1|Jan 2 2024||Al|\n1|2|2 Jan 2024||Bo|\n1|3| Tue 1.2.24||Cy|\n", `22007 p.tbl line 3: column born: the date " Tue 1.2.24" does not start with its year; give the order with rpkdb load --dates dmy or --dates mdy`},

		{"p.parquet", rows + "1\xff1\xffAnn\xff4\xfd1\xff1\xffB\no\xff9\xfd", "23505 p.parquet row 9: duplicate key (team, shirt) = (1, 1), first seen on row 4"},
		{"p.parquet", rows + "1\xff1\xff\xff4\xfd1\xff2\xff\xfe9\xfd", "23502 p.parquet row 9: column name: the field is empty, but the column is NOT NULL"},
		{"p.parquet", rows + "1\xff1\xffAnn\xff4", "22P04 the stream of rows for p.parquet is damaged"},
		{"p.parquet", rows + "1\xff1\xfdAnn\xff4\xff", "22P04 the stream of rows for p.parquet is damaged"},
	} {
		wantError(t, f.load("player", f.files(c.file, c.content), Options{}), c.want)
	}
	for range 2 {
		if v := f.store.Current(); v.Number != before || v.Table("player").Rows != 0 || !slices.Equal(f.rows("team"), teamsBefore) {
			t.Error("the store has changed")
		}
		f.verify()
		f.reopen()
	}
}

func TestWrongArguments(t *testing.T) {
	f, dir := newFixture(t, teams), t.TempDir()
	missing, one := filepath.Join(dir, "gone.tbl"), f.files("t.tbl", numberedTeams(1, 1))
	wantError(t, f.load("team", []string{one[0], missing}, Options{}), "58P01 cannot read "+missing+": no such file or directory")
	wantError(t, f.load("team", []string{dir}, Options{}), "42809 "+dir+" is a directory; name the files in it")
	wantError(t, f.load("team", f.files("t.tbl", "1|Dragonfly|x\n"), Options{}), `22001 t.tbl line 1: column name: value "Dragonfly" is too long for type character varying(8)`)
	namesake := f.files("t.tbl", numberedTeams(2, 1))
	wantError(t, f.load("team", slices.Concat(one, namesake), Options{}),
		fmt.Sprintf("23505 %s line 2: duplicate key id = 1, first seen on %s line 1", namesake[0], one[0]))
	check(t, f.load("team", one, Options{}))
}

// The faults lie deep in the input, where blocks have been written, and take each route to being found.
func TestLateFaultsNameTheFirstLineAndFreeTheDisk(t *testing.T) {
	const n = 30_000
	roster := func(step int, replaced map[int]string) string {
		var b strings.Builder
		for line := 1; line <= n; line++ {
			if text, ok := replaced[line]; ok {
				b.WriteString(text + "\n")
			} else {
				fmt.Fprintf(&b, "%d|1|||name %x|\n", (line-1)*step%n+1, line*2654435761)
			}
		}
		return b.String()
	}
	const inOrder, scattered = 1, 7919
	f := newFixture(t, teams, players)
	check(t, f.load("team", f.files("team.tbl", numberedTeams(1, n)), Options{}))
	before := f.diskBytes()
	for _, c := range []struct{ content, want string }{
		{roster(inOrder, map[int]string{25_000: "x", 29_000: "y"}), "22P04 p.tbl line 25000: 1 field, but player has 5 columns"},
		{roster(scattered, map[int]string{25_000: "x", 29_000: "y"}), "22P04 p.tbl line 25000: 1 field, but player has 5 columns"},
		{roster(inOrder, map[int]string{25_000: "24999|1|||x|"}), "23505 p.tbl line 25000: duplicate key (team, shirt) = (24999, 1), first seen on line 24999"},
		{roster(inOrder, map[int]string{25_000: "900|1|||x|", 29_000: "5|1|||x|"}), "23505 p.tbl line 25000: duplicate key (team, shirt) = (900, 1), first seen on line 900"},
		{roster(scattered, map[int]string{25_000: "7920|1|||x|", 29_000: "1|1|||x|"}), "23505 p.tbl line 25000: duplicate key (team, shirt) = (7920, 1), first seen on line 2"},
		{roster(inOrder, map[int]string{25_000: "25000|1||-1|x|", 29_000: "29000|1||-2|x|"}), "23503 p.tbl line 25000: former = -1 has no row in team"},
		{roster(scattered, map[int]string{25_000: "30001|1|||x|", 29_000: "0|1|||x|"}), "23503 p.tbl line 25000: team = 30001 has no row in team"},
	} {
		for _, options := range []Options{{Threads: 1}, {Threads: 3, MemoryBytes: 200 << 10, SplitRows: 9000}} {
			wantError(t, f.load("player", f.files("p.tbl", c.content), options), c.want)
		}
	}
	if left, _ := os.ReadDir(filepath.Join(f.dir, "scratch")); len(left) > 0 {
		t.Errorf("scratch files are left: %v", left)
	}
	// The allowance is for Pebble's own records. One of these loads writes ten times as much.
	if after := f.diskBytes(); after > before+30<<10 {
		t.Errorf("the directory grew from %d to %d bytes", before, after)
	}
	f.verify()
}

func TestDuplicateIsFoundWhereverChunksEnd(t *testing.T) {
	f := newFixture(t, teams)
	for id := 1; id < 100; id++ {
		err := f.load("team", f.files("t.tbl", numberedTeams(1, id)+numberedTeams(id, 100)), Options{MemoryBytes: 1})
		wantError(t, err, fmt.Sprintf("23505 t.tbl line %d: duplicate key id = %d, first seen on line %d", id+1, id, id))
	}
}
