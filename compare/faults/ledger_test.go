package faults

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/server/client"
)

// The ledger's writes are sent once, with no request id. Each adds its number to the ledger, whatever else it does.
const (
	ledgerSchema = `
		CREATE TABLE ledger (id int PRIMARY KEY, kind text NOT NULL);
		CREATE TABLE stock (id int PRIMARY KEY, updates int NOT NULL, filler text);
		INSERT INTO stock SELECT i, 0, 'row ' || i FROM generate_series(0, 19999) i`
	// restocked is enough rows to make a vacuum due.
	restocked = 14_000
	batchRows = 5_000
)

// A ledger remembers the outcome that each write was reported to have: its SQLSTATE, or "".
type ledger struct {
	nodes *rotation

	mu       sync.Mutex
	outcomes []sqlerr.Code
}

var (
	inDoubt = []sqlerr.Code{"08006", "40003"}
	// A change of the batch table may also find that an earlier one, whose outcome was in doubt, has been made.
	undone = []sqlerr.Code{"08003", "40001", "40P01", "57014", "57P01", "57P03", "42P01", "42P07", "42701"}
)

func (l *ledger) write(ctx context.Context, random *rand.Rand, send func(db *client.DB, id int) error) (sqlerr.Code, error) {
	l.mu.Lock()
	id := len(l.outcomes)
	l.outcomes = append(l.outcomes, "")
	l.mu.Unlock()
	err := l.nodes.use(random.IntN(nodes), func(db *client.DB) error { return send(db, id) })
	code := sqlerr.CodeOf(err)
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.outcomes[id] = code; err != nil && !slices.Contains(inDoubt, code) && !slices.Contains(undone, code) {
		return code, fmt.Errorf("write %d: %s %w", id, code, err)
	}
	return code, ctx.Err()
}

func entry(id int, kind string) string {
	return fmt.Sprintf("INSERT INTO ledger VALUES (%d, '%s')", id, kind)
}

// hurry inserts rows under a statement_timeout that is about as long as a commit takes.
func (l *ledger) hurry(ctx context.Context, seed uint64, stop *atomic.Bool) (err error) {
	for random := rand.New(rand.NewPCG(seed, 100)); err == nil && !stop.Load(); time.Sleep(*pace) {
		_, err = l.write(ctx, random, func(db *client.DB, id int) error {
			ctx, cancel := context.WithTimeout(ctx, callTimeout)
			defer cancel()
			session, err := db.Session(ctx)
			if err != nil {
				return err
			}
			defer session.Close()
			if _, err := session.Execute(ctx, fmt.Sprint("SET statement_timeout = ", 1<<random.IntN(8))); err != nil {
				return err
			}
			rows, err := session.Query(ctx, entry(id, "hurried"))
			if err != nil {
				return err
			}
			return rows.Close()
		})
	}
	return err
}

func execute(ctx context.Context, kind, sql string) func(*client.DB, int) error {
	return func(db *client.DB, id int) error {
		ctx, cancel := context.WithTimeout(ctx, 4*callTimeout)
		defer cancel()
		_, err := db.Execute(ctx, sql+"; "+entry(id, kind))
		return err
	}
}

func restock(ctx context.Context) func(*client.DB, int) error {
	return execute(ctx, "restock", fmt.Sprint("UPDATE stock SET updates = updates + 1 WHERE id < ", restocked))
}

func loadBatch(ctx context.Context) func(*client.DB, int) error {
	var batch strings.Builder
	for i := range batchRows {
		fmt.Fprintf(&batch, "%d|%d\n", i, i*7919%20000)
	}
	return func(db *client.DB, id int) error {
		ctx, cancel := context.WithTimeout(ctx, 4*callTimeout)
		defer cancel()
		files := map[string]string{"batch.tbl": batch.String(), "ledger.tbl": fmt.Sprint(id, "|load\n")}
		_, err := db.Load(ctx, client.Load{
			Schema: "CREATE TABLE batch (id int PRIMARY KEY, stock int REFERENCES stock)",
			Tables: []client.TableFiles{{Table: "batch", Files: []string{"batch.tbl"}}, {Table: "ledger", Files: []string{"ledger.tbl"}}},
			Open:   func(name string) (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(files[name])), nil },
		})
		return err
	}
}

// churn keeps loads, changes of the schema and vacuums under way.
func (l *ledger) churn(ctx context.Context, seed uint64, stop *atomic.Bool) error {
	steps := []func(*client.DB, int) error{
		loadBatch(ctx),
		execute(ctx, "alter", "ALTER TABLE batch ADD note text DEFAULT 'added'; CREATE INDEX ON batch (stock)"),
		restock(ctx),
		execute(ctx, "drop", "DROP TABLE batch"),
	}
	random := rand.New(rand.NewPCG(seed, 101))
	for step := 0; !stop.Load(); time.Sleep(time.Duration(random.IntN(1200)) * time.Millisecond) {
		code, err := l.write(ctx, random, steps[step%len(steps)])
		if err != nil {
			return err
		}
		if code == "" || code[:2] == "42" {
			step++
		}
	}
	return nil
}

// audit compares each reported outcome with the ledger, and the ledger with what the writes did.
func (l *ledger) audit(t *testing.T, db *client.DB) {
	read := func(sql string) []int64 {
		values, err := integers(t.Context(), db, sql)
		must(t, err)
		return values
	}
	stored, counts := read("SELECT id FROM ledger ORDER BY id"), map[string]int{}
	for id, code := range l.outcomes {
		_, isStored := slices.BinarySearch(stored, int64(id))
		if counts[fmt.Sprintf("%q stored=%t", code, isStored)]++; isStored != (code == "") && !slices.Contains(inDoubt, code) {
			t.Errorf("write %d ended with %q, and its being stored is %t", id, code, isStored)
		}
	}
	t.Logf("the outcomes of %d writes that were sent once: %v", len(l.outcomes), counts)
	made := func(kind string) int64 { return read("SELECT count(*) FROM ledger WHERE kind = '" + kind + "'")[0] }
	restocks, loads, drops := made("restock"), made("load"), made("drop")
	if t.Logf("%d loads, %d alterations, %d drops and %d large updates were made", loads, made("alter"), drops, restocks); drops == 0 {
		t.Error("no table went through all its steps")
	}
	if right := read(fmt.Sprint("SELECT count(*) FROM stock WHERE updates = ", restocks))[0]; right != restocked {
		t.Errorf("%d rows were updated %d times", right, restocks)
	}
	rows, err := integers(t.Context(), db, "SELECT count(*) FROM batch JOIN stock ON stock = stock.id")
	isWhole, isGone := err == nil && rows[0] == batchRows && loads == drops+1, sqlerr.CodeOf(err) == "42P01" && loads == drops
	if !isWhole && !isGone {
		t.Errorf("after %d loads and %d drops the batch has %v rows (%v)", loads, drops, rows, err)
	}
}
