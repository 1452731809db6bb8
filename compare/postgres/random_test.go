package postgres

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"rpkdb/compare/pgserver"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/sqlgen"
	"rpkdb/internal/types"
	"rpkdb/server"
	"rpkdb/server/differential"
)

var postgresURL string

func TestMain(m *testing.M) {
	s, err := pgserver.Start(context.Background(), "fsync=off", "jit=off", "max_parallel_workers_per_gather=0", "autovacuum=off")
	if err != nil {
		fmt.Fprintln(os.Stderr, "these tests need PostgreSQL:", err)
		os.Exit(1)
	}
	postgresURL = s.URL
	code := m.Run()
	if err := s.Close(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		code = 1
	}
	os.Exit(code)
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// connect gives an empty database.
func connect(t *testing.T) *pgconn.PgConn {
	conn, err := pgconn.Connect(t.Context(), postgresURL)
	check(t, err)
	t.Cleanup(func() { conn.Close(context.Background()) })
	check(t, askPostgres(t.Context(), conn, "DROP SCHEMA public CASCADE; CREATE SCHEMA public").Err)
	return conn
}

// seeds lists those of the rounds that the environment asks for.
func seeds(t *testing.T, perRound int) (list []uint64) {
	first, err := strconv.Atoi(cmp.Or(os.Getenv("RPKDB_FIRST_ROUND"), "1"))
	check(t, err)
	rounds, err := strconv.Atoi(cmp.Or(os.Getenv("RPKDB_ROUNDS"), "1"))
	check(t, err)
	for i := range rounds * perRound {
		list = append(list, uint64((first-1)*perRound+i+1))
	}
	return list
}

// A round is a thousand queries: so many on each of so many databases, of which half come after changes.
const seedsPerRound, queriesPerSeed = 10, 100

func TestRandomQueries(t *testing.T) {
	var total tally
	for _, seed := range seeds(t, seedsPerRound) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			p := newPair(t, seed, &total)
			p.compareQueries(queriesPerSeed/2, p.Query)
			p.change()
			p.compareQueries(queriesPerSeed/2, p.Query)
		})
	}
	total.report(t)
}

// TestRandomExpressions tries functions, operators and casts on extreme values, where errors must agree too.
func TestRandomExpressions(t *testing.T) {
	const samples, expressions = 3, 1000
	var total tally
	for _, seed := range seeds(t, samples) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			p := newPair(t, seed, &total)
			p.sessions = p.sessions[:1]
			p.compareQueries(expressions, p.ScalarQuery)
		})
	}
	total.report(t)
}

type tally struct{ compared, withRows, withErrors, declined, changes int }

func (total tally) report(t *testing.T) {
	t.Logf("%+v", total)
	if total.withRows < total.compared/3 || total.declined > total.compared/10 {
		t.Errorf("the queries have become too weak: %+v", total)
	}
}

// A pair is one database in both systems.
type pair struct {
	*testing.T
	*sqlgen.Generator
	total    *tally
	postgres *pgconn.PgConn
	node     *server.Node
	// sessions has one for each of differential.Settings.
	sessions []*server.Session
	zone     *types.Zone
	// script holds what has been run on both since the load, to repeat it by hand.
	script *os.File
}

func newPair(t *testing.T, seed uint64, total *tally) *pair {
	p := &pair{T: t, Generator: sqlgen.New(seed, 0), total: total, postgres: connect(t)}
	var err error
	options := server.Options{Create: true, Threads: 1 + p.IntN(3), SplitRows: []int{0, 16, 256}[p.IntN(3)]}
	if seed%3 == 0 {
		options.MemoryBytes = differential.SpillingMemory()
	}
	p.node, err = server.Open(t.TempDir(), options)
	check(t, err)
	t.Cleanup(func() { check(t, p.node.Close()) })
	p.load(t.ArtifactDir())

	zone := []string{"UTC", "America/New_York", "Asia/Kolkata"}[p.IntN(3)]
	p.zone, err = types.LoadZone(zone)
	check(t, err)
	setZone := "SET timezone = '" + zone + "'"
	fmt.Fprintln(p.script, setZone+";")
	check(t, askPostgres(t.Context(), p.postgres, setZone+"; SET statement_timeout = 300").Err)
	for _, variant := range differential.Settings {
		session := p.node.NewSession()
		check(t, differential.Ask(t.Context(), session, p.zone, setZone+";"+variant).Err)
		p.sessions = append(p.sessions, session)
	}
	return p
}

func (p *pair) load(dir string) {
	check(p.T, differential.Load(p.Context(), p.node, p.Tables(), dir))
	for _, table := range p.Tables() {
		check(p.T, askPostgres(p.Context(), p.postgres, table.Enforced).Err)
		_, err := p.postgres.CopyFrom(p.Context(), strings.NewReader(table.CSV), "COPY "+table.Name+" FROM STDIN (FORMAT csv, HEADER)")
		check(p.T, err)
		check(p.T, askPostgres(p.Context(), p.postgres, "ANALYZE "+table.Name).Err)
	}
	var err error
	p.script, err = os.Create(filepath.Join(dir, "changes.sql"))
	check(p.T, err)
	p.Cleanup(func() { p.script.Close() })
}

func (p *pair) askRPKDB(variant int, sql string) differential.Outcome {
	ctx, cancel := context.WithTimeout(p.Context(), time.Minute)
	defer cancel()
	// A crash leaves no report, so the statement is written down first.
	check(p.T, os.WriteFile(filepath.Join(p.ArtifactDir(), "last.sql"), []byte(sql), 0o644))
	return differential.Ask(ctx, p.sessions[variant], p.zone, sql)
}

// isDeclined is true for what PostgreSQL cannot run, such as some full joins, or takes too long over.
func isDeclined(o differential.Outcome) bool {
	const maxRows = 50_000
	return o.Code == sqlerr.FeatureNotSupported || o.Code == sqlerr.QueryCanceled || len(o.Rows) > maxRows
}

func (p *pair) compareQueries(count int, generate func() sqlgen.Query) {
	for done := 0; done < count; {
		q := generate()
		want := askPostgres(p.Context(), p.postgres, q.SQL)
		if isDeclined(want) {
			p.total.declined++
			continue
		}
		done++
		p.total.compared++
		if want.Err != nil {
			p.total.withErrors++
		} else if len(want.Rows) > 0 {
			p.total.withRows++
		}
		for i, variant := range differential.Settings[:len(p.sessions)] {
			if got := p.askRPKDB(i, q.SQL); isRefusedCall(got) {
				p.total.declined++
				break
			} else if differential.Difference(q, got, want) != "" {
				p.Errorf("under %s in %s: %s", variant, p.zone, p.explain(q, i, got, want))
				break
			}
		}
	}
}

var sampleColumn = regexp.MustCompile(`sample\.\w+`)

// explain shows a difference by a shorter query that has one of the same sort.
func (p *pair) explain(q sqlgen.Query, variant int, got, want differential.Outcome) string {
	difference := differential.Difference(q, got, want)
	if q.IsScalar {
		operands := strings.Join(append(sampleColumn.FindAllString(q.SQL, -1), "id"), ", ")
		row := askPostgres(p.Context(), p.postgres, "SELECT "+operands+q.SQL[strings.LastIndex(q.SQL, " FROM "):]).Rows[0]
		return q.SQL + " " + sqlgen.RowLiteral(row) + ": " + difference
	}
	if got.Code == sqlerr.QueryCanceled {
		return q.SQL + ": " + difference
	}
	fmt.Fprintf(p.script, "-- differs: %s\n", q.SQL)
	sql := sqlgen.Shrink(q.SQL, 3000, func(sql string) bool {
		theirs := askPostgres(p.Context(), p.postgres, sql)
		if theirs.Code != want.Code || isDeclined(theirs) || len(theirs.Types) == 0 && theirs.Err == nil {
			return false
		}
		shorter, ours := q, p.askRPKDB(variant, sql)
		shorter.IsOrdered = q.IsOrdered && strings.HasSuffix(sql, q.SQL[strings.LastIndex(q.SQL, "ORDER BY"):])
		if len(theirs.Types) != len(q.Approximate) {
			shorter.Approximate = slices.Repeat(q.Approximate[len(q.Approximate)-1:], len(theirs.Types))
		}
		found := differential.Difference(shorter, ours, theirs)
		if ours.Code != got.Code || found == "" || strings.HasPrefix(found, "got the columns") != strings.HasPrefix(difference, "got the columns") {
			return false
		}
		difference = found
		return true
	})
	return strings.Join(strings.Fields(sql), " ") + ": " + difference
}

// change adds a view and indexes, and inserts, updates and deletes rows. It ends the test if the two then differ.
func (p *pair) change() {
	for _, sql := range p.Changes() {
		want := askPostgres(p.Context(), p.postgres, sql)
		if isDeclined(want) {
			continue
		}
		fmt.Fprintln(p.script, sql+";")
		p.total.changes++
		// A statement that breaks two constraints may report either.
		if got := p.askRPKDB(p.IntN(len(differential.Settings)), sql); got.Tag != want.Tag || !strings.HasPrefix(string(got.Code), string(want.Code[:min(2, len(want.Code))])) {
			p.Fatalf("%s: got %v, want %v", sql, got, want)
		}
	}
}
