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
	"rpkdb/internal/types"
	"rpkdb/server"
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
	check(t, askPostgres(t.Context(), conn, "DROP SCHEMA public CASCADE; CREATE SCHEMA public").err)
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
			p.compareQueries(queriesPerSeed/2, p.statement)
			p.change()
			p.compareQueries(queriesPerSeed/2, p.statement)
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
			p.compareQueries(expressions, p.scalarQuery)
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
	*generator
	total    *tally
	postgres *pgconn.PgConn
	node     *server.Node
	// sessions has one for each of variants.
	sessions []*server.Session
	zone     *types.Zone
	// script holds what has been run on both since the load, to repeat it by hand.
	script *os.File
}

var variants = []string{"SET rpk = on", "SET rpk = off", "SET merge_jobs = off", "SET rpk = off; SET exchange = repartition"}

func newPair(t *testing.T, seed uint64, total *tally) *pair {
	d := newDice(seed)
	p := &pair{T: t, generator: &generator{dice: d, db: d.database()}, total: total, postgres: connect(t)}
	var err error
	options := server.Options{Create: true, Threads: d.between(1, 3), SplitRows: pick(d, []int{0, 16, 256})}
	if seed%3 == 0 {
		// With this, all but a few rows spill.
		options.MemoryBytes = 4096 - server.HeapLimit(0)
	}
	p.node, err = server.Open(t.TempDir(), options)
	check(t, err)
	t.Cleanup(func() { check(t, p.node.Close()) })
	p.load(t.ArtifactDir())

	zone := d.word("UTC|America/New_York|Asia/Kolkata")
	p.zone, err = types.LoadZone(zone)
	check(t, err)
	setZone := "SET timezone = " + quote(zone)
	fmt.Fprintln(p.script, setZone+";")
	check(t, askPostgres(t.Context(), p.postgres, setZone+"; SET statement_timeout = 300").err)
	for _, variant := range variants {
		session := p.node.NewSession()
		check(t, askRPKDB(t.Context(), session, p.zone, setZone+";"+variant).err)
		p.sessions = append(p.sessions, session)
	}
	return p
}

func (p *pair) load(dir string) {
	var load server.Load
	for _, table := range p.db.all() {
		file := filepath.Join(dir, table.name+".csv")
		check(p.T, os.WriteFile(file, []byte(table.csv()), 0o644))
		load.Schema += table.definition()
		load.Tables = append(load.Tables, server.TableFiles{Table: table.name, Files: []string{file}})
		check(p.T, askPostgres(p.Context(), p.postgres, table.definition()).err)
		_, err := p.postgres.CopyFrom(p.Context(), strings.NewReader(table.csv()), "COPY "+table.name+" FROM STDIN (FORMAT csv, HEADER)")
		check(p.T, err)
		check(p.T, askPostgres(p.Context(), p.postgres, "ANALYZE "+table.name).err)
	}
	check(p.T, os.WriteFile(filepath.Join(dir, "schema.sql"), []byte(load.Schema), 0o644))
	_, err := p.node.Load(p.Context(), load)
	check(p.T, err)
	p.script, err = os.Create(filepath.Join(dir, "changes.sql"))
	check(p.T, err)
	p.Cleanup(func() { p.script.Close() })
}

func (p *pair) askRPKDB(variant int, sql string) outcome {
	ctx, cancel := context.WithTimeout(p.Context(), time.Minute)
	defer cancel()
	// A crash leaves no report, so the statement is written down first.
	check(p.T, os.WriteFile(filepath.Join(p.ArtifactDir(), "last.sql"), []byte(sql), 0o644))
	return askRPKDB(ctx, p.sessions[variant], p.zone, sql)
}

// isDeclined is true for what PostgreSQL cannot run, such as some full joins, or takes too long over.
func isDeclined(o outcome) bool {
	const maxRows = 50_000
	return o.code == sqlerr.FeatureNotSupported || o.code == sqlerr.QueryCanceled || len(o.rows) > maxRows
}

func (p *pair) compareQueries(count int, generate func() query) {
	for done := 0; done < count; {
		q := generate()
		want := askPostgres(p.Context(), p.postgres, q.sql)
		if isDeclined(want) {
			p.total.declined++
			continue
		}
		done++
		p.total.compared++
		if want.err != nil {
			p.total.withErrors++
		} else if len(want.rows) > 0 {
			p.total.withRows++
		}
		for i, variant := range variants[:len(p.sessions)] {
			if got := p.askRPKDB(i, q.sql); isRefusedCall(got) {
				p.total.declined++
				break
			} else if q.difference(got, want) != "" {
				p.Errorf("under %s in %s: %s", variant, p.zone, p.explain(q, i, got, want))
				break
			}
		}
	}
}

var sampleColumn = regexp.MustCompile(`sample\.\w+`)

// explain shows a difference by a shorter query that has one of the same sort.
func (p *pair) explain(q query, variant int, got, want outcome) string {
	difference := q.difference(got, want)
	if q.isScalar {
		operands := strings.Join(append(sampleColumn.FindAllString(q.sql, -1), "id"), ", ")
		row := askPostgres(p.Context(), p.postgres, "SELECT "+operands+q.sql[strings.LastIndex(q.sql, " FROM "):]).rows[0]
		return q.sql + " " + showRow(row) + ": " + difference
	}
	if got.code == sqlerr.QueryCanceled {
		return q.sql + ": " + difference
	}
	fmt.Fprintf(p.script, "-- differs: %s\n", q.sql)
	sql := shrink(q.sql, 3000, func(sql string) bool {
		theirs := askPostgres(p.Context(), p.postgres, sql)
		if theirs.code != want.code || isDeclined(theirs) || len(theirs.types) == 0 && theirs.err == nil {
			return false
		}
		shorter, ours := q, p.askRPKDB(variant, sql)
		shorter.isOrdered = q.isOrdered && strings.HasSuffix(sql, q.sql[strings.LastIndex(q.sql, "ORDER BY"):])
		if len(theirs.types) != len(q.kinds) {
			shorter.kinds = slices.Repeat([]kind{q.kinds[len(q.kinds)-1]}, len(theirs.types))
		}
		found := shorter.difference(ours, theirs)
		if ours.code != got.code || found == "" || strings.HasPrefix(found, "got the columns") != strings.HasPrefix(difference, "got the columns") {
			return false
		}
		difference = found
		return true
	})
	return strings.Join(strings.Fields(sql), " ") + ": " + difference
}

// change adds a view and indexes, and inserts, updates and deletes rows. It ends the test if the two then differ.
func (p *pair) change() {
	statements := []string{p.view()}
	for range p.between(5, 25) {
		statements = append(statements, p.generator.change())
	}
	for _, sql := range some(p.dice, []string{"VACUUM", p.index(), p.index(), p.index()}, p.IntN(4)) {
		statements = slices.Insert(statements, p.between(1, len(statements)), sql)
	}
	for _, sql := range statements {
		want := askPostgres(p.Context(), p.postgres, sql)
		if isDeclined(want) {
			continue
		}
		fmt.Fprintln(p.script, sql+";")
		p.total.changes++
		// A statement that breaks two constraints may report either.
		if got := p.askRPKDB(p.IntN(len(variants)), sql); got.tag != want.tag || !strings.HasPrefix(string(got.code), string(want.code[:min(2, len(want.code))])) {
			p.Fatalf("%s: got %v, want %v", sql, got, want)
		}
	}
}
