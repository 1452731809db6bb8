package faults

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/anishathalye/porcupine"

	"rpkdb/internal/sqlerr"
	"rpkdb/server/api"
	"rpkdb/server/client"
)

// The registers are a few rows of a table of several splits. Each write also adds a row to a journal.
const (
	schema = `
		CREATE TABLE register (id int PRIMARY KEY, value bigint NOT NULL, filler text);
		CREATE TABLE journal (value bigint PRIMARY KEY, register int NOT NULL REFERENCES register)`
	// The rows come in parts, since on a busy machine one entry with them all can outlast a leader.
	fill                   = "INSERT INTO register SELECT i, 0, 'row ' || i FROM generate_series($1::int, $2::int) i"
	fillRows, registerRows = 20_000, 400_000
	registers              = 4
	registerApart          = 110_000
	callTimeout            = 2500 * time.Millisecond
)

// An operation reads a register or, if write is not 0, sets it: always, or only if it holds expected.
type operation struct {
	register        int
	write, expected int64
	conditional     bool
}

// model's output is the value read, or the number of rows set.
var model = porcupine.Model{
	Partition: func(history []porcupine.Operation) [][]porcupine.Operation {
		parts := make([][]porcupine.Operation, registers)
		for _, o := range history {
			at := o.Input.(operation).register
			parts[at] = append(parts[at], o)
		}
		return parts
	},
	Init: func() any { return int64(0) },
	Step: func(state, input, output any) (bool, any) {
		switch o := input.(operation); {
		case o.write == 0:
			return output == state, state
		case o.conditional && state != o.expected:
			return output == int64(0), state
		default:
			return output == int64(1), o.write
		}
	},
}

// A rotation is the nodes that clients call.
type rotation struct {
	all [nodes]*client.DB
	// withdrawn is locked for a node whose disk has been wiped, which is another database until its peers find it.
	withdrawn [nodes]sync.RWMutex
}

func (r *rotation) use(node int, call func(*client.DB) error) error {
	for !r.withdrawn[node%nodes].TryRLock() {
		node++
	}
	defer r.withdrawn[node%nodes].RUnlock()
	return call(r.all[node%nodes])
}

// A workload is clients that each send one operation after another, to any node, until it has an answer.
type workload struct {
	nodes  *rotation
	began  time.Time
	values atomic.Int64

	mu      sync.Mutex
	history []porcupine.Operation
}

func (w *workload) now() int64 { return int64(time.Since(w.began)) }

func (w *workload) run(ctx context.Context, id int, seed uint64, stop *atomic.Bool) error {
	random, seen := rand.New(rand.NewPCG(seed, uint64(id))), make([]int64, registers)
	for node := id; !stop.Load(); time.Sleep(time.Duration(random.Int64N(int64(*pace)))) {
		o := operation{register: random.IntN(registers)}
		if random.IntN(2) == 0 {
			o.write, o.expected, o.conditional = w.values.Add(1), seen[o.register], random.IntN(2) == 0
		}
		call := w.now()
		var output int64
		send := func(db *client.DB) (err error) {
			output, err = o.send(ctx, db)
			return err
		}
		for err := w.nodes.use(node, send); err != nil; err = w.nodes.use(node, send) {
			passing := []sqlerr.Code{"08006", "40001", "40003", "57014", "57P01", "57P03"}
			if !slices.Contains(passing, sqlerr.CodeOf(err)) || ctx.Err() != nil || w.now()-call > int64(2*time.Minute) {
				return fmt.Errorf("%+v: %s %w", o, sqlerr.CodeOf(err), err)
			}
			node++
			time.Sleep(20 * time.Millisecond)
		}
		w.mu.Lock()
		w.history = append(w.history, porcupine.Operation{ClientId: id, Input: o, Call: call, Output: output, Return: w.now()})
		w.mu.Unlock()
		if o.write == 0 {
			seen[o.register] = output
		}
		// Clients drift back to a node that has recovered.
		if random.IntN(20) == 0 {
			node = random.IntN(nodes)
		}
	}
	return nil
}

func (o operation) send(ctx context.Context, db *client.DB) (int64, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	id := o.register * registerApart
	if o.write == 0 {
		values, err := integers(ctx, db, fmt.Sprint("SELECT value FROM register WHERE id = ", id))
		if err != nil {
			return 0, err
		}
		return values[0], nil
	}
	var sql strings.Builder
	fmt.Fprintf(&sql, "INSERT INTO journal VALUES (%d, %d); UPDATE register SET value = %[1]d WHERE id = %[2]d", o.write, id)
	if o.conditional {
		fmt.Fprint(&sql, " AND value = ", o.expected)
	}
	response, err := db.API().Execute(ctx, &api.ExecuteRequest{Sql: sql.String(), RequestId: fmt.Sprint("write ", o.write)})
	if err != nil {
		return 0, err
	}
	return response.Summaries[1].Rows, nil
}

func integers(ctx context.Context, db *client.DB, sql string) (values []int64, err error) {
	rows, err := db.Query(ctx, sql)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		values = append(values, 0)
		if err := rows.Scan(&values[len(values)-1]); err != nil {
			return nil, err
		}
	}
	return values, rows.Err()
}

// awaitWrites returns how long after a moment so many writes that began after it had been acknowledged.
func (w *workload) awaitWrites(ctx context.Context, since int64, count int) time.Duration {
	for ; ctx.Err() == nil; time.Sleep(10 * time.Millisecond) {
		w.mu.Lock()
		left := count
		// The history is in the order of its returns.
		first, _ := slices.BinarySearchFunc(w.history, since, func(o porcupine.Operation, since int64) int { return cmp.Compare(o.Return, since) })
		at := slices.IndexFunc(w.history[first:], func(o porcupine.Operation) bool {
			if o.Call > since && o.Input.(operation).write != 0 {
				left--
			}
			return left == 0
		})
		if at >= 0 {
			defer w.mu.Unlock()
			return time.Duration(w.history[first+at].Return - since)
		}
		w.mu.Unlock()
	}
	return 0
}
