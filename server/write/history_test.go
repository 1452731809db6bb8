package write_test

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/server"
	"rpkdb/server/write"
)

var histories = flag.Int("histories", 16, "how many random histories to run")

// A history is random work on a node, and on a model of it.
type history struct {
	*testing.T
	dice    *dice
	dir     string
	options server.Options
	node    *server.Node
	model   model
	open    []*transaction
	forms   storedForms
}

type transaction struct {
	*write.Txn
	model   model
	written map[rowID]bool
	altered map[string]bool
	// others are the rows that others have written since it began.
	others map[rowID]bool
	// mayConflict is true if the model cannot tell: a schema has changed, or rows went straight to blocks.
	mayConflict bool
	mode        mode
}

func TestRandomHistoriesAgreeWithAModel(t *testing.T) {
	forms := storedForms{}
	defer forms.wantAll(t)
	for seed := range *histories {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			d, steps := &dice{Rand: rand.New(rand.NewPCG(uint64(seed), 1)), size: 30}, 150
			h := &history{T: t, dice: d, dir: t.TempDir(), model: model{}, forms: forms}
			h.options = server.Options{Create: true, Threads: 1 + seed%3, SplitRows: oneOf(d, []int{4, 16, 100})}
			if seed%48 == 11 {
				d.size, h.options.SplitRows, steps = 14_000, 9000, 14
			}
			if seed%4 == 2 {
				// With so little memory, statements fold their own rows and writers wait for the vacuum.
				h.options.MemoryBytes = 200_000 - server.HeapLimit(0)
			}
			h.reopen()
			defer func() { h.close() }()
			for range 2 + d.IntN(3) {
				h.createTable()
			}
			for range steps {
				h.step()
			}
			h.reopen()
			h.compare()
		})
	}
}

func (h *history) close() {
	for _, txn := range h.open {
		txn.Rollback()
	}
	if h.open = nil; h.node != nil {
		check(h, h.node.Close())
	}
	h.node = nil
}

func (h *history) reopen() {
	h.close()
	node, err := server.Open(h.dir, h.options)
	check(h, err)
	h.node = node
}

func (h *history) compare() {
	v, release := h.node.Snapshot()
	defer release()
	if difference := h.model.difference(h, v); difference != "" {
		h.Fatal(difference)
	}
	h.model.checkSeeks(h.T, h.dice, v)
	h.model.checkJoins(h.T, h.dice, h.node)
}

func (h *history) step() {
	d := h.dice
	switch roll := d.IntN(100); {
	case roll < 40:
		txn := h.begin()
		h.write(txn)
		h.commit(txn)
	case roll < 47:
		h.open = append(h.open, h.begin())
	case roll < 50 && len(h.open) > 0:
		h.setConstraints(oneOf(d, h.open))
	case roll < 70 && len(h.open) > 0:
		h.write(oneOf(d, h.open))
	case roll < 73 && len(h.open) > 0:
		h.alter(oneOf(d, h.open))
	case roll < 82 && len(h.open) > 0:
		txn := oneOf(d, h.open)
		if difference := txn.model.difference(h, txn.Version()); difference != "" {
			h.Fatal("in a transaction, ", difference)
		}
		h.commit(txn)
	case roll < 84:
		txn := h.begin()
		h.alter(txn)
		h.commit(txn)
	case roll < 90:
		if d.IntN(8) == 0 {
			check(h, h.node.Writes().VacuumFull(h.Context()))
		} else {
			check(h, h.node.Writes().Vacuum(h.Context()))
		}
		h.forms.note(h.node.Current())
		h.compare()
	case roll < 92:
		h.reopen()
	case roll < 93:
		var backup bytes.Buffer
		check(h, h.node.Backup(h.Context(), &backup))
		h.dir = h.TempDir()
		h.reopen()
		check(h, h.node.Restore(h.Context(), &backup))
	default:
		h.compare()
	}
}

func (h *history) begin() *transaction {
	return &transaction{h.node.Writes().Begin(), h.model, map[rowID]bool{}, map[string]bool{}, map[rowID]bool{}, h.options.MemoryBytes > 0 && len(h.open) > 0, asDeclared}
}

func (h *history) createTable() {
	txn, def := h.begin(), h.dice.table(h.model)
	check(h, txn.CreateTable(h.Context(), def))
	check(h, txn.Commit(h.Context()))
	h.model[def.Name] = &modelTable{def: def, rows: map[string]row{}}
}

// agree fails unless the database and the model both accepted something, or both refused it.
func (h *history) agree(what any, got, want error) bool {
	h.Helper()
	if (got == nil) != (want == nil) || got != nil && !strings.HasPrefix(string(sqlerr.CodeOf(got)), "23") {
		h.Fatalf("the database says %v, and the model %v, to %.500s", got, want, fmt.Sprintf("%+v", what))
	}
	return got == nil
}

func (h *history) write(txn *transaction) {
	e := h.dice.effect(txn.model)
	e.mode = txn.mode
	next, written, want := txn.model.apply(e)
	if errors.Is(want, errByOrder) {
		return
	}
	if got := txn.Write(h.Context(), func(s *write.Statement) error { return e.run(txn.model, s) }); !h.agree(e, got, want) {
		return
	}
	txn.model = next
	for _, id := range written {
		txn.written[id] = true
	}
}

func (h *history) alter(txn *transaction) {
	a, table := h.dice.alteration(txn.model, txn.Version().Schema(oneOf(h.dice, txn.model.names())))
	next := txn.model.clone()
	next[a.Table] = table
	got, old := txn.AlterTable(h.Context(), a), txn.model.oldOrphans()
	for id, o := range txn.model.pending() {
		if id.table == a.Table || o.Target == a.Table {
			if sqlerr.CodeOf(got) != sqlerr.ObjectInUse {
				h.Fatalf("with an orphan pending, an alteration gives %v", got)
			}
			return
		}
	}
	want := next.validate(func(id keyedRow, o orphan) bool { return id.table == a.Table || old[id].value == o.value }, txn.mode)
	if len(next[a.Table].pending) > 0 {
		want = errViolation
	}
	if h.agree(a, got, want) {
		txn.model, txn.altered[a.Table], txn.mayConflict = next, true, true
	}
}

func (h *history) setConstraints(txn *transaction) {
	set, want := oneOf(h.dice, []mode{allDeferred, allDeferred, allImmediate}), error(nil)
	if set == allImmediate && len(txn.model.pending()) > 0 {
		want = errViolation
	}
	if h.agree(set, txn.SetConstraints(nil, set == allDeferred), want) {
		txn.mode = set
	}
}

// merged returns the model with a transaction's writes, or nil if they conflict.
func (h *history) merged(txn *transaction) model {
	next := h.model.clone()
	for id := range txn.others {
		if txn.written[id] || txn.altered[id.table] {
			return nil
		}
	}
	for id := range txn.written {
		r := txn.model[id.table].rows[id.key]
		if !txn.altered[id.table] && len(txn.model[id.table].def.Columns) != len(next[id.table].def.Columns) {
			return nil
		}
		if delete(next[id.table].rows, id.key); r != nil {
			next[id.table].rows[id.key] = r
		}
	}
	for name := range txn.altered {
		next[name] = txn.model[name]
	}
	theirs, mine := h.model.orphans(), txn.model.orphans()
	isOld := func(id keyedRow, o orphan) bool {
		if txn.written[id.rowID] || txn.altered[id.table] {
			return mine[id].value == o.value
		}
		return theirs[id].value == o.value
	}
	if next.validate(isOld, allImmediate) != nil {
		return nil
	}
	return next
}

func (h *history) commit(txn *transaction) {
	h.open = slices.DeleteFunc(h.open, func(other *transaction) bool { return other == txn })
	if len(txn.model.pending()) > 0 {
		h.agree("the commit", txn.Commit(h.Context()), errViolation)
		return
	}
	next, err := h.merged(txn), txn.Commit(h.Context())
	switch conflicts := sqlerr.CodeOf(err) == sqlerr.SerializationFailure; {
	case conflicts && (next == nil || txn.mayConflict):
		return
	case err != nil || next == nil:
		h.Fatalf("the commit gave %v, and the model has a conflict: %t", err, next == nil)
	}
	h.model = next
	for _, other := range h.open {
		maps.Copy(other.others, txn.written)
		other.mayConflict = other.mayConflict || len(txn.altered) > 0 || h.options.MemoryBytes > 0
	}
}
