//go:build hbase

package hbase

import (
	"bufio"
	"slices"
	"strings"
	"testing"
)

func TestJavaClient(t *testing.T) {
	t.Parallel()
	java := cluster.Java("testdata/Interop.java")
	var log strings.Builder
	java.Stderr = &log
	in, err := java.StdinPipe()
	must(t, err)
	out, err := java.StdoutPipe()
	must(t, err)
	must(t, java.Start())
	defer in.Close()
	db, lines := open(t), bufio.NewScanner(out)
	if lines.Scan(); lines.Text() != "written" {
		t.Fatalf("Java: %v\n%s", java.Wait(), &log)
	}

	db.run(`CREATE FOREIGN TABLE typed (id bigint, part text, small smallint, whole int, single real, twice float8, flag bool,
			price numeric(10,2) OPTIONS (family 'b'), at timestamp OPTIONS (family 'b'), label text OPTIONS (family 'b', qualifier 'Label'),
			PRIMARY KEY (id, part)) SERVER hb OPTIONS (table 'default:java_typed', encoding 'bytes');
		CREATE FOREIGN TABLE texts (lot text, wafer int, n int UNIQUE, day date, ok bool OPTIONS (family 'b'), PRIMARY KEY (lot, wafer))
			SERVER hb OPTIONS (table 'default:java_texts', encoding 'text', separator '#')`)
	db.expect("SELECT * FROM typed ORDER BY id",
		"-5,x,-2,-2147483648,1.5,-0.1,t,-1200.00,2024-02-29 12:00:00.123,grüß", "7,y,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL")
	db.expect("SELECT small FROM typed WHERE id BETWEEN -9 AND 9 ORDER BY id", "-2", "NULL")
	db.expect("SELECT id FROM typed WHERE whole < 0 AND at > '2024-01-01'", "-5")
	db.expect("SELECT * FROM texts ORDER BY wafer", "L1,9,NULL,NULL,t", "L1,12,7,2024-02-29,NULL")
	db.plans("SELECT * FROM texts WHERE n = 7", "seek texts by index .* rows 1,")
	_ = db.fails("23505", "INSERT INTO typed VALUES (7, 'y')")
	_ = db.fails("23505", "INSERT INTO texts VALUES ('L2', 1, 7)")

	db.run(`INSERT INTO typed VALUES (1, 'é', 300, -1, 'NaN', 1e100, false, 1.28, '1969-12-31 23:59:59.999', 'it''s');
		UPDATE typed SET label = NULL, price = -0.01 WHERE id = -5; UPDATE typed SET flag = true WHERE id = 7;
		INSERT INTO texts VALUES ('L2', -3, 42, '1999-12-31', false); DELETE FROM texts WHERE wafer = 9; UPDATE texts SET ok = true WHERE n = 7`)
	db.isSound()
	in.Close()
	var got []string
	for lines.Scan() {
		got = append(got, lines.Text())
	}
	want := []string{
		"1 é 300 -1 NaN 1.0E100 false 1.28 -1 it's -",
		"7 y - - - - true - - - kept",
		"-5 x -2 -2147483648 1.5 -0.1 true -0.01 1709208000123 - -",
		"L1#12 007 2024-02-29 true",
		"L2#-3 42 1999-12-31 false",
	}
	if err := java.Wait(); err != nil || !slices.Equal(got, want) {
		t.Fatalf("Java read %q (%v)\nwant %q\n%s", got, err, want, &log)
	}

	// Java has since written a cell that does not fit, and a row that the index lacks and forbids.
	if err := db.fails("22P02", "SELECT * FROM texts"); err != nil && !strings.Contains(err.Error(), `row "L4#1" of HBase table default:java_texts does not fit column "ok"`) {
		t.Errorf("the error does not name the place: %v", err)
	}
	db.run("ALTER FOREIGN TABLE texts DROP ok")
	found := db.check(true)
	if len(found.Repaired) != 1 || !strings.Contains(found.Repaired[0], `missing from index texts_n_key: 1, as for row "L3#1"`) ||
		len(found.Differences) != 1 || !strings.Contains(found.Differences[0], "duplicate key n = 7") {
		t.Errorf("check: %v", found)
	}
	db.run("DELETE FROM texts WHERE n = 7 AND lot = 'L3'")
	db.isSound()
}
