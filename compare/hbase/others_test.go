//go:build hbase

package hbase

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"rpkdb/internal/schema"
	"rpkdb/partition/hbase"
	"rpkdb/partition/hbase/thrift2"
)

// A program writes the HBase table t with plain puts and deletes, and knows nothing of rpkdb.
type program struct {
	*testing.T
	client hbase.Client
	table  string
}

// newProgram also maps the table, and returns a database that reaches it through a proxy.
func newProgram(t *testing.T) (program, *database, *proxy) {
	t.Parallel()
	p := program{t, hbase.NewGateway(schema.Server{Gateways: cluster.Address}), namespaceOf(t) + ":t"}
	t.Cleanup(p.client.Close)
	must(t, p.client.Create(t.Context(), p.table, []string{"d", "e"}, nil))
	gateway := newProxy(t)
	db := gateway.open()
	db.run("CREATE FOREIGN TABLE t (k text PRIMARY KEY, a int, b int OPTIONS (family 'e')) SERVER hb OPTIONS (encoding 'text')")
	return p, db, gateway
}

// put takes cells such as "d:a=1". With a nil time they have the region server's.
func (p program) put(key string, at *int64, cells ...string) {
	put := &thrift2.Put{Key: []byte(key)}
	for _, cell := range cells {
		qualifier, value, _ := strings.Cut(cell[2:], "=")
		put.Cells = append(put.Cells, &thrift2.Cell{Family: []byte(cell[:1]), Qualifier: []byte(qualifier), Value: []byte(value), Timestamp: at})
	}
	if err := p.client.Put(p.Context(), p.table, []*thrift2.Put{put}); err != nil {
		p.Error(err)
	}
}

func (p program) remove(key string, at *int64) {
	if err := p.client.Delete(p.Context(), p.table, []*thrift2.Delete{{Key: []byte(key), Timestamp: at}}); err != nil {
		p.Error(err)
	}
	// A tombstone hides the puts of its millisecond.
	time.Sleep(2 * time.Millisecond)
}

// expect passes over rpkdb's mark.
func (p program) expect(key string, want ...string) {
	p.Helper()
	rows, err := p.client.Get(p.Context(), p.table, []*thrift2.Get{{Key: []byte(key)}})
	must(p.T, err)
	var got []string
	for _, cell := range rows[0].Cells {
		if string(cell.Qualifier) != schema.MarkQualifier {
			got = append(got, fmt.Sprintf("%s:%s=%s", cell.Family, cell.Qualifier, cell.Value))
		}
	}
	if !slices.Equal(got, want) {
		p.Errorf("row %s has %q, not %q", key, got, want)
	}
}

func TestUpdateBringsNoRowBack(t *testing.T) {
	p, db, gateway := newProgram(t)
	other := open(t)
	for _, sql := range []string{"UPDATE t SET a = a + 1", "UPDATE t SET b = NULL", "UPDATE t SET k = 'moved'", "DELETE FROM t"} {
		for _, remove := range []func(){func() { p.remove("r", nil) }, func() { other.try(1, "DELETE FROM t WHERE k = 'r'") }} {
			p.put("r", nil, "d:a=1", "e:b=2")
			gateway.before("t", remove)
			db.try(0, "%s", sql)
			db.expect("TABLE t")
		}
	}
	p.put("r", nil, "d:a=1", "e:b=2")
	gateway.before("t", func() { p.remove("r", nil) })
	db.try(1, "INSERT INTO t VALUES ('r', 5) ON CONFLICT (k) DO UPDATE SET a = t.a + 1")
	db.expect("TABLE t", "r,5,NULL")

	// Two that are both the first rpkdb to change a row lose no update.
	p.put("s", nil, "d:a=1")
	gateway.before("t", func() { other.try(1, "UPDATE t SET a = a + 1 WHERE k = 's'") })
	db.try(1, "UPDATE t SET a = a + 10 WHERE k = 's'")
	p.expect("s", "d:a=12")
}

func TestCellsStampedInTheFuture(t *testing.T) {
	p, db, _ := newProgram(t)
	for key, at := range map[string]int64{"soon": time.Now().UnixMilli() + 20_000, "later": time.Now().UnixMilli() + 3_600_000, "nanoseconds": time.Now().UnixNano()} {
		change := func(format string, want ...string) {
			t.Helper()
			db.try(1, format, key)
			p.expect(key, want...)
		}
		p.put(key, new(at-5), "d:a=0")
		p.put(key, &at, "d:a=1")
		change("UPDATE t SET a = a + 10, b = 1 WHERE k = '%s'", "d:a=11", "e:b=1")
		change("INSERT INTO t VALUES ('%s') ON CONFLICT (k) DO UPDATE SET a = t.a + 10", "d:a=21", "e:b=1")
		// The other column has stayed in the present, where the program can write it.
		p.put(key, nil, "e:b=2")
		change("UPDATE t SET a = NULL WHERE k = '%s'", "e:b=2")
		change("UPDATE t SET a = 3 WHERE k = '%s'", "d:a=3", "e:b=2")
		p.put(key, new(at+100), "e:b=4", "e:unmapped=5")
		change("DELETE FROM t WHERE k = '%s'")
		p.put(key, nil, "d:a=6")
		change("DELETE FROM t WHERE k = '%s' AND a = 6")
		change("INSERT INTO t VALUES ('%s', 7, 8)", "d:a=7", "e:b=8")

		// The program's tombstone is in the future too.
		p.remove(key, new(at+1000))
		change("INSERT INTO t VALUES ('%s', 9)", "d:a=9")
		change("UPDATE t SET b = 1 WHERE k = '%s'", "d:a=9", "e:b=1")
		change("UPDATE t SET a = NULL WHERE k = '%s'", "e:b=1")
		change("UPDATE t SET a = 2 WHERE k = '%s'", "d:a=2", "e:b=1")
		change("DELETE FROM t WHERE k = '%s'")
		change("INSERT INTO t VALUES ('%s', 3)", "d:a=3")
	}

	// The catalog's cells are in the future after its region server's clock has been set back.
	p.table = namespaceOf(t) + ":" + schema.CatalogTable
	rows, err := p.client.Get(t.Context(), p.table, []*thrift2.Get{{Key: []byte("catalog")}})
	must(t, err)
	for _, cell := range rows[0].Cells {
		p.put("catalog", new(time.Now().UnixMilli()+3_600_000), fmt.Sprintf("%s:%s=%s", cell.Family, cell.Qualifier, cell.Value))
	}
	db.run("ALTER FOREIGN TABLE t DROP b; DROP FOREIGN TABLE t; CREATE FOREIGN TABLE t (k text PRIMARY KEY) SERVER hb")
	db.expect("TABLE t", "later", "nanoseconds", "soon")
}

func TestInsertOverwritesNothing(t *testing.T) {
	p, db, gateway := newProgram(t)
	other := open(t)
	const many = "INSERT INTO t SELECT 'r' || i, i FROM generate_series(1, 1000) i"
	gateway.before("t", func() { other.try(1, "INSERT INTO t VALUES ('r999', -1)") })
	db.try("23505", many)
	db.expect("TABLE t", "r999,-1,NULL")
	other.run("DELETE FROM t")

	gateway.before("t", func() { p.put("r999", nil, "d:a=-2", "e:b=-3") })
	db.try("23505", many)
	db.expect("TABLE t", "r999,-2,-3")

	// The look after the write cannot tell two writes of one millisecond apart.
	put := func(key string) func() {
		return func() {
			p.put(key, nil, "d:a=1")
			time.Sleep(2 * time.Millisecond)
		}
	}
	gateway.before("t", put("s"))
	db.try("23505", "INSERT INTO t VALUES ('s', 2, 2)")
	p.expect("s", "d:a=1")
	gateway.before("t", put("u"))
	db.try(1, "INSERT INTO t VALUES ('u', 5) ON CONFLICT (k) DO UPDATE SET a = t.a + 10")
	p.expect("u", "d:a=11")

	// The same holds in a table that rpkdb has made.
	db.run("CREATE FOREIGN TABLE own (k text PRIMARY KEY, a text) SERVER hb")
	p.table = namespaceOf(t) + ":own"
	p.put("v", nil, "d:a=theirs")
	db.try("23505", "INSERT INTO own VALUES ('v', 'ours')")
	p.expect("v", "d:a=theirs")
}

func TestUnmappedCellsStayWithTheirRow(t *testing.T) {
	p, db, gateway := newProgram(t)
	p.put("1", nil, "d:a=1", "d:x=one")
	p.put("2", nil, "d:a=2", "e:y=two")
	db.try(2, "UPDATE t SET k = (a + 1)::text")
	p.expect("1")
	p.expect("2", "d:a=1", "d:x=one")
	p.expect("3", "d:a=2", "e:y=two")

	// RETURNING fails once the rows have been changed.
	gateway.repeat("t", func() {})
	db.try("22012", "DELETE FROM t RETURNING 1 / (a - 2)")
	db.try("22012", "UPDATE t SET k = (a + 2)::text RETURNING 1 / (a - 2)")
	p.expect("2", "d:a=1", "d:x=one")
	p.expect("3", "d:a=2", "e:y=two")
	p.expect("4")
}
