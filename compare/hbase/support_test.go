//go:build hbase

package hbase

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"rpkdb"
	"rpkdb/compare/hbase/peer"
	"rpkdb/internal/schema"
	"rpkdb/partition/hbase"
	"rpkdb/server/api"
	"rpkdb/server/client"
	"rpkdb/server/slt"
)

var cluster *peer.HBase

func TestMain(m *testing.M) {
	// Most of a test's time is spent waiting for HBase's master.
	_ = flag.Set("test.parallel", "8")
	var err error
	if cluster, err = peer.Start(context.Background(), "-XX:TieredStopAtLevel=1"); err != nil {
		fmt.Fprintln(os.Stderr, "HBase did not start:", err)
		os.Exit(1)
	}
	code := m.Run()
	cluster.Close()
	os.Exit(code)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func codeOf(err error) string {
	var failure *client.Error
	if errors.As(err, &failure) {
		return failure.Code
	}
	return fmt.Sprint(err)
}

// A database has the server hb, in a namespace that is its test's own.
type database struct {
	*client.DB
	t    *testing.T
	conn slt.Conn
}

func namespaceOf(t *testing.T) string {
	return regexp.MustCompile(`\W`).ReplaceAllString(t.Name(), "_")
}

func serverSQL(t *testing.T, options string) string {
	return fmt.Sprintf("CREATE SERVER hb FOREIGN DATA WRAPPER hbase OPTIONS (namespace '%s', %s)", namespaceOf(t), options)
}

func open(t *testing.T) *database { return openAt(t, "gateway '"+cluster.Address+"'", 0) }

func openAt(t *testing.T, options string, memory int64) *database {
	t.Helper()
	db, err := rpkdb.Open(t.TempDir(), rpkdb.Options{MemoryBytes: memory})
	must(t, err)
	t.Cleanup(func() { db.Close() })
	conn, err := slt.Sessions(t.Context(), db, serverSQL(t, options))()
	must(t, err)
	return &database{db, t, conn}
}

func (db *database) run(format string, args ...any) {
	db.t.Helper()
	sql := fmt.Sprintf(format, args...)
	if _, err := db.conn.Execute(db.t.Context(), sql); err != nil {
		db.t.Fatalf("%v\n%.500s", err, sql)
	}
}

func (db *database) fails(code, sql string) error {
	db.t.Helper()
	_, err := db.conn.Execute(db.t.Context(), sql)
	if codeOf(err) != code {
		db.t.Errorf("got %v (%s), want %s\n%s", err, codeOf(err), code, sql)
	}
	return err
}

// rows has commas between the values of each.
func (db *database) rows(sql string) (lines []string) {
	db.t.Helper()
	rows, _, err := db.conn.Query(db.t.Context(), sql)
	if err != nil {
		db.t.Fatalf("%v\n%s", err, sql)
	}
	for _, row := range rows {
		lines = append(lines, strings.Join(row, ","))
	}
	return lines
}

func (db *database) expect(sql string, want ...string) {
	db.t.Helper()
	if got := db.rows(sql); !slices.Equal(got, want) {
		db.t.Errorf("%s\ngot  %q\nwant %q", sql, got, want)
	}
}

// plans makes sure that EXPLAIN ANALYZE has a line that matches each pattern.
func (db *database) plans(sql string, patterns ...string) {
	db.t.Helper()
	plan := strings.Join(db.rows("EXPLAIN ANALYZE "+sql), "\n")
	for _, pattern := range patterns {
		if !regexp.MustCompile(pattern).MatchString(plan) {
			db.t.Errorf("%s\nhas no %q in its plan:\n%s", sql, pattern, plan)
		}
	}
}

func (db *database) check(repair bool) *api.CheckResponse {
	db.t.Helper()
	found, err := db.API().Check(db.t.Context(), &api.CheckRequest{Repair: repair})
	must(db.t, err)
	return found
}

func (db *database) isSound() {
	db.t.Helper()
	if found := db.check(false); len(found.Differences) > 0 {
		db.t.Errorf("check: %q", found.Differences)
	}
}

// stored returns a table as HBase has it.
func stored(t *testing.T, name string) *hbase.Table {
	t.Helper()
	server := schema.Server{Name: "hb", Gateways: cluster.Address, Namespace: namespaceOf(t)}
	catalog := hbase.NewCatalog(server, hbase.NewGateway(server))
	t.Cleanup(catalog.Close)
	m, err := catalog.Current(t.Context())
	must(t, err)
	return m.Tables[name]
}

// liveEntries counts the rows that an index or an RPK table leads to.
func liveEntries(t *testing.T, path *hbase.Path) int {
	t.Helper()
	var entries []hbase.Entry
	must(t, path.Scan(t.Context(), hbase.Everything(), func(page []hbase.Entry) error {
		entries = append(entries, page...)
		return nil
	}))
	live, _, err := path.Resolve(t.Context(), entries)
	must(t, err)
	return len(live)
}
