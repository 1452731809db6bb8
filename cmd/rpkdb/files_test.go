package main

import (
	"compress/gzip"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// exports is a folder whose files' names do not sort in key order.
func exports(t *testing.T) string {
	dir := t.TempDir()
	if err := os.Mkdir(filepath.Join(dir, "bookings"), 0o777); err != nil {
		t.Fatal(err)
	}
	writeFile(t, filepath.Join(dir, "bookings", "part-9.jsonl"), `{"id":1,"room_id":2,"day":"2024-01-13"}`)
	writeFile(t, filepath.Join(dir, "bookings", "part-10.csv"), "Day,ID,Room ID\r\n14/01/2024,2,2\r\n")
	writeFile(t, filepath.Join(dir, "Rooms.csv"), "Rooms\n\nID;Name;Rate\n1;Café;1.200,50\n2;Loft;99,5\n")
	writeFile(t, filepath.Join(dir, "notes.md"), "no data")
	return dir
}

func TestPipeThatIsSentAsItIsStillNamesTheEncodingFlag(t *testing.T) {
	db := t.TempDir()
	succeed(t, "sql", "--db", db, "-c", "CREATE TABLE t (id int, name text)")
	load := command("load", "--db", db, "--table", "t")
	load.Stdin = strings.NewReader(strings.Repeat("1|"+strings.Repeat("x", 100)+"|\n", 5000) + "2|Dvo\xf8\xe1k|\n")
	finish(t, load).failedWith(t, 1, "ERROR 22021", "line 5001", "--encoding")
}

func TestFolderLoadsWithOrWithoutASchema(t *testing.T) {
	const query, want = "SELECT name, rate, max(day) FROM rooms LEFT JOIN bookings ON room_id = rooms.id GROUP BY 1, 2 ORDER BY 1", "name,rate,max\nCafé,1200.50,\nLoft,99.50,2024-01-14\n"
	dir, created, accepted := exports(t), t.TempDir(), t.TempDir()
	contains(t, succeed(t, "load", "--db", created, "--create", dir).stderr,
		"FOREIGN KEY (room_id) REFERENCES rooms", "notes.md is passed over", "the header is on line 3", "bookings: 2 rows")
	csvOf(t, accepted, succeed(t, "schema", dir).stdout)

	stray := writeFile(t, filepath.Join(dir, "bookings", "part-11.csv"), "Bookings\n\nid;room_id;day\n\n3;7;1.2.2024\n")
	finish(t, command("load", "--db", accepted, dir)).failedWith(t, 1, "ERROR 23503: part-11.csv line 5: room_id = 7 has no row in rooms; nothing was loaded")
	writeFile(t, stray, "id;room_id;day\n3;1;01/02/2024\n")
	finish(t, command("load", "--db", accepted, dir)).failedWith(t, 1, "ERROR 22007: ", "part-11.csv line 2", "--dates dmy or --dates mdy; nothing was loaded")
	if got := csvOf(t, accepted, "SELECT count(*) FROM rooms"); got != "count\n0\n" {
		t.Errorf("after failed loads: %s", got)
	}
	if err := os.Rename(stray, filepath.Join(dir, "guests.csv")); err != nil {
		t.Fatal(err)
	}
	finish(t, command("load", "--db", accepted, dir)).failedWith(t, 1, "ERROR 42P01: no table is named for", "guests.csv")
	succeed(t, "load", "--db", accepted, filepath.Join(dir, "bookings", "..", "Rooms.csv"))
	succeed(t, "load", "--db", accepted, "--table", "bookings", filepath.Join(dir, "bookings"))
	for _, db := range []string{created, accepted} {
		if got := csvOf(t, db, query); got != want {
			t.Errorf("got %q", got)
		}
	}
	writeFile(t, filepath.Join(dir, "Rooms.jsonl"), "")
	finish(t, command("schema", dir)).failedWith(t, 1, "ERROR 55000: ", "may hold the same rows")
}

func TestPipeThatStartsPlainIsSentAgain(t *testing.T) {
	var text strings.Builder
	for id := range 50_000 {
		fmt.Fprintf(&text, "%d,2024-01-01\n", id)
	}
	db := t.TempDir()
	csvOf(t, db, "CREATE TABLE visit (id int PRIMARY KEY, day date)")
	cmd := command("load", "--db", db, "--table", "visit")
	cmd.Stdin = strings.NewReader("id,day\n" + text.String() + "\n-1,13/02/2024\n" + strings.Repeat("\n", 1<<20))
	finish(t, cmd).failedWith(t, 0, "loaded 50001 rows")
	if got := csvOf(t, db, "SELECT max(day) FROM visit"); got != "max\n2024-02-13\n" {
		t.Errorf("got %q", got)
	}
}

func TestTotalsAreNoticedHoweverTheFileComes(t *testing.T) {
	t.Parallel()
	db, dir := t.TempDir(), t.TempDir()
	csvOf(t, db, "CREATE TABLE sale (item text PRIMARY KEY, units int)")
	text := []byte("item,units\r\n")
	for n := range 30_000 {
		text = fmt.Appendf(text, "item %d,1\r\n", n)
	}
	for _, totals := range []string{"Total,30000\r\n", `"Grand Total",`, "Sum,30000\r\n,\r\n"} {
		plain := string(text) + totals
		var packed strings.Builder
		packer := gzip.NewWriter(&packed)
		_, _ = packer.Write([]byte(plain))
		packer.Close()
		for name, content := range map[string]string{"sale.csv": plain, "sale.csv.gz": packed.String()} {
			named, piped := command("load", "--db", db, writeFile(t, filepath.Join(dir, name), content)), command("load", "--db", db, "--table", "sale")
			piped.Stdin = strings.NewReader(content)
			for _, load := range []*exec.Cmd{named, piped} {
				finish(t, load).failedWith(t, 1, "ERROR 22P04", "line 30002: the last row starts with", "--footer 1")
			}
		}
	}
	// Such a word anywhere else is data.
	load := command("load", "--db", db, "--table", "sale")
	load.Stdin = strings.NewReader(string(text) + "Total,1\r\nlast,1\r\n")
	finish(t, load).failedWith(t, 0, "loaded 30002 rows")
}

func TestExportsLoadBack(t *testing.T) {
	const columns = `(id int PRIMARY KEY, "a ""b""" text, small numeric(4,1), wide numeric(30,2), free numeric, f float8, r real, ok bool,
		d date, at timestamp, tz timestamptz, tm time, span interval, u uuid, raw bytea, j jsonb)`
	db, dir := t.TempDir(), t.TempDir()
	csvOf(t, db, "CREATE TABLE t "+columns+`; INSERT INTO t (id, "a ""b""") VALUES (1, NULL), (2, ''), (3, '\.'), (4, ' 1,5 ');
		INSERT INTO t VALUES (5, E'=1+1,"é"\r\n', -123.4, -12345678901234567890123.45, 0.125, 'NaN', 1.234, true, '0001-01-01', '2024-02-29 01:02:03.000004',
		'2024-02-29 01:02:03+05', '23:59:59.5', '1 month 2 days', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', '\x00ff', '{"a": ["x"]}')`)
	want := csvOf(t, db, "TABLE t")
	for _, format := range []string{"csv", "json", "jsonl", "parquet"} {
		file := writeFile(t, filepath.Join(dir, "from_"+format+"."+format), succeed(t, "sql", "--db", db, "--format", format, "-c", "TABLE t").stdout)
		csvOf(t, db, "CREATE TABLE from_"+format+columns)
		succeed(t, "load", "--db", db, file)
		if got := csvOf(t, db, "TABLE from_"+format); got != want {
			t.Errorf("%s:\n%s\nwant:\n%s", format, got, want)
		}
	}
	finish(t, command("sql", "--db", db, "--format", "parquet", "-c", "SELECT 1; SELECT 2")).failedWith(t, 1, "ERROR 0A000: a second result")
}

func TestFolderLoadsThroughAServer(t *testing.T) {
	server, dir := startServer(t, t.TempDir()), exports(t)
	succeed(t, "load", "--addr", server.address, "--create", dir)
	more := writeFile(t, filepath.Join(t.TempDir(), "bookings.json"), `[{"id":3,"room_id":1,"day":"2024-03-01"},{"id":4,"room_id":7,"day":"2024-03-01"}]`)
	finish(t, command("load", "--addr", server.address, more)).failedWith(t, 1, "ERROR 23503: bookings.json record 2: ", "nothing was loaded")
	if got := succeed(t, "sql", "--addr", server.address, "--format", "jsonl", "-c", "SELECT sum(rate) FROM bookings JOIN rooms ON rooms.id = room_id").stdout; got != `{"sum":199.00}`+"\n" {
		t.Errorf("got %q", got)
	}
}
