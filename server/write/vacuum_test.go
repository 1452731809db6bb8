package write_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
	"rpkdb/partition/column"
	"rpkdb/partition/keys"
	"rpkdb/rpk"
	"rpkdb/server"
)

// storedForms records which of the vacuum's ways to store a change a test has met.
type storedForms map[string]bool

func (f storedForms) note(v *partition.Version) {
	isPatched := func(blocks []*column.Ref) bool {
		return slices.ContainsFunc(blocks, func(r *column.Ref) bool { return r.Base != nil })
	}
	for _, t := range v.Tables() {
		for _, s := range t.Splits {
			for form, has := range map[string]bool{
				"a tail": s.Unsorted > 0, "dead rows": s.DeadRows > 0,
				"a patched column": slices.ContainsFunc(s.Columns, isPatched), "patched links": slices.ContainsFunc(s.Links, isPatched),
				"patched lists": slices.ContainsFunc(s.Lists, func(l partition.Lists) bool { return l.Patch.Edits() > 0 }),
			} {
				f[form] = f[form] || has
			}
		}
	}
}

func (f storedForms) wantAll(t *testing.T) {
	for form, met := range f {
		if !met {
			t.Error("no vacuum left", form)
		}
	}
}

func (db *database) answer(sql string) []int64 {
	db.Helper()
	var got integers
	check(db.T, db.NewSession().Execute(db.Context(), sql, &got))
	return got.values
}

// referringIDs reads the sales of the first kind, a page at a time.
func (db *database) referringIDs() (ids []int64) {
	v, release := db.Snapshot()
	defer release()
	for after := []byte(nil); ; {
		rows, err := rpk.References(v, "sale", 0, 0, after, 700)
		if check(db.T, err); len(rows) == 0 {
			return ids
		}
		key, err := v.Table("sale").Keys(rows)
		check(db.T, err)
		ids, after = append(ids, key[0].Ints...), keys.AppendRow(nil, key, len(rows)-1)
	}
}

// The tables span many blocks, and so does each list of a kind. The twin gets the same writes, and is always sorted anew.
func TestSmallVacuumsOfLargeTablesAgreeWithFullOnes(t *testing.T) {
	const create = `CREATE TABLE kind (id int PRIMARY KEY);
		CREATE TABLE shop (id text PRIMARY KEY, n int UNIQUE, note text);
		CREATE TABLE sale (id int PRIMARY KEY, kind int REFERENCES kind, shop text REFERENCES shop ON DELETE CASCADE, price numeric, tag text);
		CREATE TABLE line (sale int REFERENCES sale ON DELETE CASCADE, n int, PRIMARY KEY (sale, n));
		INSERT INTO kind VALUES (0), (1), (2);
		INSERT INTO shop SELECT md5(i::text), i, NULL FROM generate_series(0, 8999) i;
		INSERT INTO sale SELECT 10 * i, i % 2, md5((i % 9000)::text), i / 4.0, 't' || i % 5 FROM generate_series(1, 30000) i;
		INSERT INTO line SELECT id, 1 FROM sale; VACUUM FULL`
	const questions = `SELECT sum(s.id::bigint * (k.id + 1))::bigint FROM kind k JOIN sale s ON s.kind = k.id WHERE k.id <> 1;
		SELECT sum(p.n::bigint * s.id + length(coalesce(p.note, '')))::bigint FROM shop p JOIN sale s ON s.shop = p.id WHERE p.n % 50 = 0;
		SELECT (sum(s.price * l.n) * 4)::bigint FROM sale s JOIN line l ON l.sale = s.id WHERE s.tag = 't1';
		SELECT count(*) FROM sale WHERE tag IS NULL;
		SELECT sum(id * place)::bigint FROM (SELECT id, row_number() OVER () place FROM (SELECT id FROM sale WHERE id < 150000 ORDER BY id DESC LIMIT 900) s) s;
		SELECT sum(n) FROM (SELECT n FROM shop WHERE id > '8' ORDER BY id LIMIT 500) s`
	options, random, forms := server.Options{SplitRows: 20_000}, rand.New(rand.NewPCG(1, 2)), storedForms{}
	db, twin := newDatabase(t, options, create), newDatabase(t, options, create)
	first := db.Current().Table("sale").Splits[0]
	for round := 1; round <= 6; round++ {
		some := func(column string) string { return fmt.Sprintf("%s %% 211 = %d", column, random.IntN(211)) }
		writes := fmt.Sprintf(`INSERT INTO shop SELECT md5(i::text), i FROM generate_series(%[1]d * 10000, %[1]d * 10000 + 40) i;
			INSERT INTO sale SELECT id + %[1]d, 2, md5((%[1]d * 10000 + id %% 41)::text), 1.25, 't1' FROM sale WHERE id < 1000000 AND id %% 10 = 0 AND %[2]s;
			INSERT INTO sale SELECT %[1]d * 1000000 + i, 0, NULL, 2, 'new' FROM generate_series(1, 300) i;
			INSERT INTO line SELECT id, %[1]d + 1 FROM sale WHERE %[3]s;
			UPDATE sale SET kind = (kind + 1) %% 3, tag = nullif('t' || %[1]d, 't3'), price = price + 0.25 WHERE %[4]s;
			UPDATE shop SET note = repeat('x', %[1]d) WHERE %[5]s; DELETE FROM sale WHERE %[6]s; DELETE FROM shop WHERE %[7]s;`,
			round, some("id"), some("id"), some("id"), some("n"), some("id"), some("n"))
		twin.want(writes + "VACUUM FULL")
		db.want(writes + "VACUUM")
		forms.note(db.Current())
		db.want(questions, twin.answer(questions)...)
		db.wantWhole()
	}
	forms.wantAll(t)
	if got, want := db.referringIDs(), twin.referringIDs(); !slices.Equal(got, want) || !slices.IsSorted(got) || len(got) < 1000 {
		t.Errorf("the pages of a list have %d rows, and the twin's %d", len(got), len(want))
	}
	if now := db.Current().Table("sale").Splits[0]; now.ID != first.ID || now.Columns[0][0].ID != first.Columns[0][0].ID {
		t.Error("a split with few changes was written again")
	}
	var backup bytes.Buffer
	check(t, db.Backup(t.Context(), &backup))
	restored := newDatabase(t, options, "")
	check(t, restored.Restore(t.Context(), &backup))
	restored.want(questions, twin.answer(questions)...)
	restored.wantWhole()

	for _, db := range []*database{db, twin} {
		db.want("DELETE FROM sale WHERE id < 150000 AND id % 20 = 0; VACUUM")
	}
	db.want(questions, twin.answer(questions)...)
	if db.wantWhole(); db.Current().Table("sale").Splits[0].ID == first.ID {
		t.Error("a worn split was not sorted anew")
	}
}

func TestAnAppendMovesNoRowAndKeepsListsAsRuns(t *testing.T) {
	add := func(first int) string {
		return fmt.Sprintf(`INSERT INTO cart SELECT generate_series(%d, %d);
			INSERT INTO item SELECT i, l FROM generate_series(%[1]d, %[2]d) i, generate_series(1, 2) l; VACUUM`, first, first+2999)
	}
	db := newDatabase(t, server.Options{SplitRows: column.BlockRows}, `CREATE TABLE cart (id int PRIMARY KEY);
		CREATE TABLE item (cart int REFERENCES cart, line int, PRIMARY KEY (cart, line))`)
	for first := 0; first < 18_000; first += 3000 {
		db.want(add(first))
	}
	v := db.Current()
	for _, name := range v.TableNames() {
		for i, s := range v.Table(name).Splits {
			if s.ID != uint32(i) || s.Unsorted > 0 || s.Rows > column.BlockRows {
				t.Errorf("split %d of %s has the id %d and %d rows, %d of them unsorted", i, name, s.ID, s.Rows, s.Unsorted)
			}
		}
	}
	if !rpk.Open(v, v.Table("item"), 0).Runs() {
		t.Error("the lists are no runs")
	}
	db.wantWhole()
}

func TestLargeValuesEndTheirSplitsEarly(t *testing.T) {
	db := newDatabase(t, server.Options{MemoryBytes: 64<<20 - server.HeapLimit(0)}, `CREATE TABLE page (id int PRIMARY KEY, body text);
		INSERT INTO page SELECT 2 * i, '' FROM generate_series(1, 100) i; VACUUM`)
	for i := range 12 {
		db.want(fmt.Sprintf("UPDATE page SET body = repeat('a', 1 << 19) WHERE id = 2 * %d + 2; INSERT INTO page VALUES (2 * %[1]d + 1, repeat('b', 1 << 19)); VACUUM", i))
	}
	db.want("SELECT sum(length(body)) FROM page", 12<<20)
	if db.wantWhole(); len(db.Current().Table("page").Splits) < 2 {
		t.Error("one block holds all the values")
	}
}

func TestALargeInsertIsMergedOnceAndKeepsEveryConstraint(t *testing.T) {
	db := newDatabase(t, server.Options{SplitRows: 3000}, `CREATE TABLE kind (id int PRIMARY KEY); INSERT INTO kind SELECT generate_series(0, 9);
		CREATE TABLE part (id int PRIMARY KEY, kind int REFERENCES kind, code int UNIQUE CHECK (code <> -5), name text, whole int REFERENCES part);
		CREATE TABLE use (part int REFERENCES part);
		INSERT INTO part VALUES (5000, 1, -1, 'first', 5000); INSERT INTO use VALUES (5000)`)
	lines := func(from, step int, last string) string {
		text := []byte("id,kind,code,name,whole\n")
		for i := range 40_000 {
			id := from + step*(i*7919%40_000)
			text = fmt.Appendf(text, "%d,%d,%d,name %d of a line that is long enough to make a file of several chunks,5000\n", id, i%10, id, i%7)
		}
		return string(text) + last
	}
	for last, code := range map[string]sqlerr.Code{
		"5000,1,,,": sqlerr.UniqueViolation, "3,1,,,": sqlerr.UniqueViolation, "90000,1,-1,,": sqlerr.UniqueViolation,
		"90000,10,,,": sqlerr.ForeignKeyViolation, "90000,1,,,2": sqlerr.ForeignKeyViolation, "90000,1,-5,,": sqlerr.CheckViolation,
	} {
		if err := db.loadParts(lines(1, 2, last)); sqlerr.CodeOf(err) != code || !strings.HasPrefix(err.Error(), "a.csv line 40002: ") {
			t.Errorf("%s: got %s %v, want %s", last, sqlerr.CodeOf(err), err, code)
		}
	}
	check(t, db.loadParts(lines(1, 2, "")))
	kept := db.Current().Table("part").Splits[0].ID
	db.want("INSERT INTO part SELECT i, i % 10, i, 'later', i - 1 FROM generate_series(80000, 119999) i")
	if part := db.Current().Table("part"); part.Changed() || !part.IsSorted() || part.Splits[0].ID != kept {
		t.Error("the rows were not merged, or an old split was written again")
	}
	db.want("SELECT count(*) FROM kind k JOIN part p ON p.kind = k.id WHERE k.id = 1; SELECT count(*) FROM part WHERE name = 'later'", 8001, 40_000)
	// So few rows among so many others are inserted after all.
	db.want("INSERT INTO part SELECT 10 * i + 2, 3 FROM generate_series(1, 7000) i; SELECT count(*) FROM part", 87_001)
	db.wantWhole()
}

func TestALargeDeleteIsStoredAsItGoesWhateverItsActions(t *testing.T) {
	db := newDatabase(t, server.Options{MemoryBytes: 8<<20 - server.HeapLimit(0), SplitRows: 9000}, `CREATE TABLE kind (id int PRIMARY KEY);
		CREATE TABLE post (id int PRIMARY KEY, kind int REFERENCES kind ON DELETE CASCADE, answers int REFERENCES post ON DELETE SET NULL);
		CREATE TABLE vote (id int PRIMARY KEY, post int REFERENCES post ON DELETE CASCADE);
		CREATE TABLE seen (vote int REFERENCES vote ON DELETE SET NULL); CREATE TABLE pin (post int REFERENCES post);
		INSERT INTO kind VALUES (0), (1); INSERT INTO post SELECT i, i % 2, nullif(i - 1, 0) FROM generate_series(1, 40000) i;
		INSERT INTO vote SELECT id, id FROM post; INSERT INTO seen SELECT id FROM vote; INSERT INTO pin VALUES (39999); VACUUM`)
	const counts = "SELECT count(*) FROM post; SELECT count(answers) FROM post; SELECT count(*) FROM vote; SELECT count(vote) FROM seen"
	if err := db.NewSession().Execute(t.Context(), "DELETE FROM post", new(integers)); sqlerr.CodeOf(err) != sqlerr.ForeignKeyViolation {
		t.Errorf("a pinned post: %v", err)
	}
	db.want("DELETE FROM kind WHERE id = 0;"+counts, 20_000, 0, 20_000, 20_000)
	if backlog := db.Current().BacklogBytes(); backlog > 4<<20 {
		t.Errorf("%d bytes of changes are in memory", backlog)
	}
	db.wantWhole()
	db.want("DELETE FROM vote WHERE id > 2;"+counts, 20_000, 0, 1, 1)
	db.wantWhole()
}

func TestTextKeysAreFoundByThePageOnceTheyOutgrowTheCache(t *testing.T) {
	db := newDatabase(t, server.Options{MemoryBytes: 16<<20 - server.HeapLimit(0)}, `CREATE TABLE word (id text, n int, body text, PRIMARY KEY (id, n));
		INSERT INTO word SELECT md5((i / 3)::text), i, repeat(md5(i::text), 4) FROM generate_series(0, 119999) i`)
	if !db.Current().Table("word").Columns[0].Ref(6).Paged {
		t.Fatal("the keys are not paged")
	}
	db.want(`INSERT INTO word SELECT md5(i::text), -1 FROM generate_series(0, 19999, 40) i; VACUUM;
		SELECT sum(length(body)) FROM word`, 128*120_000)
	for i := int64(0); i < 20_000; i += 400 {
		db.want(fmt.Sprintf(`SELECT sum(n) FROM word WHERE id = md5('%d'); DELETE FROM word WHERE id = md5('%[1]d') AND n = 3 * %[1]d + 1;
			SELECT count(*) FROM word WHERE id >= md5('%[1]d') AND id < md5('%[1]d') || '0'`, i), 9*i+2, 3)
	}
	var backup bytes.Buffer
	check(t, db.Backup(t.Context(), &backup))
	restored := newDatabase(t, server.Options{}, "")
	check(t, restored.Restore(t.Context(), &backup))
	restored.wantWhole()
}

func TestAStatementThatCannotBeStoredAsItGoesIsRefusedBeforeItOutgrowsMemory(t *testing.T) {
	db := newDatabase(t, server.Options{MemoryBytes: 32<<20 - server.HeapLimit(0)}, `CREATE TABLE t (id int PRIMARY KEY);
		INSERT INTO t SELECT generate_series(1, 300000); UPDATE t SET id = -id WHERE id <= 50000`)
	if err := db.NewSession().Execute(t.Context(), "UPDATE t SET id = id + 1", new(integers)); sqlerr.CodeOf(err) != sqlerr.OutOfMemory {
		t.Error(err)
	}
	db.want("SELECT min(id) FROM t; SELECT max(id) FROM t", -50_000, 300_000)
}

// The second split is worn, and takes in the third. Then the first turns out too large for a block, and takes in the second instead.
func TestASplitThatAChangeOfPlanLeavesOutIsStored(t *testing.T) {
	db := newDatabase(t, server.Options{SplitRows: 1000, MemoryBytes: 256<<20 - server.HeapLimit(0)}, `CREATE TABLE t (id int PRIMARY KEY, s text);
		INSERT INTO t SELECT generate_series(0, 2999), 'a'; DELETE FROM t WHERE id BETWEEN 550 AND 999; VACUUM FULL`)
	db.want(`BEGIN; DELETE FROM t WHERE id BETWEEN 450 AND 549 OR id BETWEEN 1300 AND 1999; UPDATE t SET s = repeat('x', 20000) WHERE id < 400;
		UPDATE t SET s = 'b' WHERE id = 2500; COMMIT; VACUUM; SELECT count(*) FROM t; SELECT id FROM t WHERE s = 'b'`, 1750, 2500)
	db.wantWhole()
}
