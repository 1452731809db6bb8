package write_test

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/server"
)

// A database is a node that takes SQL.
type database struct {
	*testing.T
	*server.Node
	dir string
}

func newDatabase(t *testing.T, options server.Options, sql string) *database {
	options.Create = true
	db := &database{T: t, dir: t.TempDir()}
	var err error
	db.Node, err = server.Open(db.dir, options)
	check(t, err)
	t.Cleanup(func() { check(t, db.Close()) })
	db.want(sql)
	return db
}

// want runs statements, and compares the first row of each result.
func (db *database) want(sql string, values ...int64) {
	db.Helper()
	var got integers
	if err := db.NewSession().Execute(db.Context(), sql, &got); err != nil || !slices.Equal(got.values, values) {
		db.Fatalf("%s\n got %v, %v\nwant %v", sql, got.values, err, values)
	}
}

func (db *database) wantWhole() {
	db.Helper()
	if differences, err := db.Check(db.Context()); err != nil || len(differences) > 0 {
		db.Fatal(differences, err)
	}
}

func (db *database) loadParts(text string) error {
	_, err := db.Load(db.Context(), server.Load{
		Tables: []server.TableFiles{{Table: "part", Files: []string{"a.csv"}}},
		Open:   func(string) (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(text)), nil },
	})
	return err
}

func TestALoadKeepsEveryConstraintWhetherOrNotTheTableHasRows(t *testing.T) {
	for rows, first := range []string{"", "INSERT INTO part VALUES (0, NULL, 'zero', 1)"} {
		db := newDatabase(t, server.Options{}, `CREATE TABLE part (
			id int PRIMARY KEY, whole int REFERENCES part, name text UNIQUE, weight int NOT NULL DEFAULT 7 CHECK (weight > 0));`+first)
		for text, code := range map[string]sqlerr.Code{
			"id,name\n1,a\n1,b\n":   sqlerr.UniqueViolation,
			"id,name\n1,a\n2,a\n":   sqlerr.UniqueViolation,
			"id,whole\n1,1\n2,9\n":  sqlerr.ForeignKeyViolation,
			"id,weight\n1,1\n2,0\n": sqlerr.CheckViolation,
			"id,weight\n1,1\n2,\n":  sqlerr.NotNullViolation,
		} {
			if err := db.loadParts(text); sqlerr.CodeOf(err) != code || !strings.HasPrefix(err.Error(), "a.csv line 3: ") {
				t.Errorf("%q into %d rows: got %s %v, want %s", text, rows, sqlerr.CodeOf(err), err, code)
			}
		}
		check(t, db.loadParts("id,whole,name\n1,3,a\n2,3,\n3,,\n"))
		db.want("SELECT count(*) FROM part; SELECT sum(p.weight) FROM part p JOIN part w ON p.whole = w.id", int64(rows)+3, 14)
		db.wantWhole()
	}
}

func TestAStatementLargerThanMemoryGoesToBlocksAndStillRollsBack(t *testing.T) {
	db := newDatabase(t, server.Options{MemoryBytes: 16<<20 - server.HeapLimit(0), SplitRows: 5000}, `
		CREATE TABLE kind (id int PRIMARY KEY); INSERT INTO kind VALUES (0), (1), (2);
		CREATE TABLE event (kind int REFERENCES kind, at int UNIQUE)`)
	const insert = "INSERT INTO event SELECT i % 3, i FROM generate_series(1, 40000) i"
	db.want("BEGIN; "+insert+"; SELECT count(*) FROM event; ROLLBACK; SELECT count(*) FROM event", 40_000, 0)
	err := db.NewSession().Execute(t.Context(), insert+" UNION ALL SELECT 1, 1", new(integers))
	if db.want("SELECT count(*) FROM event", 0); sqlerr.CodeOf(err) != sqlerr.UniqueViolation {
		t.Errorf("a repeat of the first row: %v", err)
	}
	db.want(insert + "; UPDATE event SET kind = 0 WHERE at > 30000")
	// Each key is there twice for a while, also when the rows so far are stored.
	db.want("UPDATE event SET at = at + 1; SELECT min(at) FROM event", 2)
	db.want("ALTER TABLE event ADD PRIMARY KEY (kind, at); SELECT count(*) FROM event JOIN kind ON kind = id WHERE id = 0", 20_000)
	db.wantWhole()
}

func sizeOf(t *testing.T, dir string) (bytes int64) {
	check(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".sst") {
			return err
		}
		if info, err := entry.Info(); err == nil {
			bytes += info.Size()
		}
		return nil
	}))
	return bytes
}

func TestSplitsAndDiskUseStayLevelUnderChurn(t *testing.T) {
	const rows, step, splitRows = 16_000, 3000, 1000
	add := func(first, count int) string {
		return fmt.Sprintf(`INSERT INTO cart SELECT i, md5(i::text) FROM generate_series(%d, %d) i;
			INSERT INTO item SELECT i, l FROM generate_series(%[1]d, %[2]d) i, generate_series(1, 2) l;`, first, first+count-1)
	}
	db := newDatabase(t, server.Options{SplitRows: splitRows}, `CREATE TABLE cart (id int PRIMARY KEY, note text);
		CREATE TABLE item (cart int REFERENCES cart ON DELETE CASCADE, line int, PRIMARY KEY (cart, line));`+add(0, rows)+"VACUUM")
	reopen := func() (err error) {
		// Pebble deletes files in the background.
		check(t, db.Close())
		db.Node, err = server.Open(db.dir, server.Options{SplitRows: splitRows})
		return err
	}
	check(t, reopen())
	first := sizeOf(t, db.dir)
	for round := range 20 {
		db.want(add(rows+round*step, step) + fmt.Sprintf("DELETE FROM cart WHERE id < %d OR id %% 20 = %d; VACUUM", (round+1)*step, round))
	}
	check(t, reopen())
	if splits := len(db.Current().Table("cart").Splits); splits > 2*rows/splitRows || splits < rows/splitRows/2 {
		t.Errorf("there are %d splits", splits)
	}
	// Up to a few of Pebble's memory tables hold dead records until their next compaction.
	if last := sizeOf(t, db.dir); last > 2*first+4<<20 {
		t.Errorf("the files have grown from %d bytes to %d", first, last)
	}
	// A cart is left if its remainder's round came before the cart did.
	var sum int64
	for id := 20 * step; id < rows+20*step; id++ {
		if id%20 < (id-rows)/step {
			sum += int64(id)
		}
	}
	db.want("SELECT sum(id) FROM cart WHERE note = md5(id::text); SELECT sum(cart * line) FROM item", sum, 3*sum)
	db.wantWhole()
}

const smallShop = `CREATE TABLE t (id int PRIMARY KEY, name text); INSERT INTO t SELECT i, md5(i::text) FROM generate_series(1, 50) i;
	VACUUM; DELETE FROM t WHERE id = 7`

func TestADamagedBackupIsRefusedWhole(t *testing.T) {
	var backup bytes.Buffer
	check(t, newDatabase(t, server.Options{}, smallShop).Backup(t.Context(), &backup))
	db := newDatabase(t, server.Options{}, "")
	for at := 0; at < backup.Len(); at += 13 {
		flipped := bytes.Clone(backup.Bytes())
		flipped[at] ^= 4
		for _, damaged := range [][]byte{flipped, flipped[:at]} {
			err := db.Restore(t.Context(), bytes.NewReader(damaged))
			if code := sqlerr.CodeOf(err); code == "" || code == sqlerr.Internal || len(db.Current().TableNames()) > 0 {
				t.Fatalf("damage at byte %d: %v", at, err)
			}
		}
	}
	check(t, db.Restore(t.Context(), &backup))
	db.want("SELECT count(*) FROM t; SELECT sum(id) FROM t WHERE name = md5(id::text)", 49, 50*51/2-7)
}

func TestDamageInTheMiddleOfTheLogIsAnError(t *testing.T) {
	db := newDatabase(t, server.Options{}, smallShop)
	for i := range 300 {
		db.want(fmt.Sprintf("UPDATE t SET name = repeat('%d ', 100) WHERE id = 1", i))
	}
	copied := t.TempDir()
	check(t, os.CopyFS(copied, os.DirFS(db.dir)))
	logs, err := filepath.Glob(filepath.Join(copied, "pebble", "*.log"))
	check(t, err)
	log, err := os.ReadFile(logs[len(logs)-1])
	check(t, err)
	log[bytes.Index(log, []byte("20 20 20"))] ^= 1
	check(t, os.WriteFile(logs[len(logs)-1], log, 0o666))
	if node, err := server.Open(copied, server.Options{}); err == nil {
		t.Error("it opened at version", node.Current().Number, node.Close())
	} else if sqlerr.CodeOf(err) != sqlerr.DataCorrupted {
		t.Error(err)
	}
}
