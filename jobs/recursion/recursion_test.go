package recursion

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/memory"
	"rpkdb/jobs/program"
	"rpkdb/jobs/spill"
	"rpkdb/jobs/vector"
	"rpkdb/partition"
)

// A walk goes from the number 1 to those that next gives. A row has a number and its text.
type walk struct {
	Options
	next    func(n int64) []int64
	spilled atomic.Int64
}

func newWalk(t *testing.T, poolBytes int64, spec program.Recursion, next func(int64) []int64) *walk {
	store, err := partition.Open(t.TempDir(), partition.Options{Create: true})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { store.Close() })
	w := &walk{next: next, Options: Options{Recursion: spec, Threads: 3}}
	for _, id := range []types.ID{types.BigInt, types.Text} {
		w.Columns = append(w.Columns, expr.Column(0, 0, "", types.Type{ID: id}, expr.FullRange(types.Type{ID: id}), true))
	}
	w.Space = spill.Space{Grant: memory.NewPool(poolBytes, nil).Take(0), Check: t.Context().Err}
	w.Space.NewFile = func() *spill.File { return spill.NewFile(store.NewScratchFile(), &w.spilled) }
	w.NewStep = func() Step { return w.step }
	return w
}

func emitNumbers(numbers []int64, emit vector.Emit) error {
	for some := range slices.Chunk(numbers, program.BatchRows) {
		texts := &types.Vector{Kind: types.KindText}
		for _, n := range some {
			texts.Texts = append(texts.Texts, strconv.FormatInt(n, 10))
		}
		if err := emit(len(some), []*types.Vector{vector.Ints(some...), texts}); err != nil {
			return err
		}
	}
	return nil
}

func (w *walk) step(working Working, emit vector.Emit) error {
	return working.Each(func(_ int, columns []*types.Vector) error {
		var numbers []int64
		for _, text := range columns[1].Texts {
			n, _ := strconv.ParseInt(text, 10, 64)
			numbers = append(numbers, w.next(n)...)
		}
		return emitNumbers(numbers, emit)
	})
}

func seed(emit vector.Emit) error { return emitNumbers([]int64{1}, emit) }

func (w *walk) all() (numbers []int64, err error) {
	err = New(w.Options).Run(seed, func(_ int, columns []*types.Vector) error {
		numbers = append(numbers, columns[0].Ints...)
		return nil
	})
	return numbers, err
}

func upTo(last int64) []int64 { return vector.CountFrom(make([]int64, last), 1) }

// halves makes a binary tree of the numbers below 2^17, in which breadth first is ascending.
func halves(n int64) []int64 {
	if n >= 1<<16 {
		return nil
	}
	return []int64{2 * n, 2*n + 1}
}

func TestRoundsComeInOrderOnAnyNumberOfThreads(t *testing.T) {
	for _, divisible := range []bool{false, true} {
		got, err := newWalk(t, 1<<30, program.Recursion{Divisible: divisible}, halves).all()
		if err != nil || !slices.Equal(got, upTo(1<<17-1)) {
			t.Errorf("divisible %v: got %d rows, or in another order (%v)", divisible, len(got), err)
		}
	}
}

func TestRoundsAndSeenRowsSpill(t *testing.T) {
	// Each number also leads back to ones that came long before.
	withCycles := func(n int64) []int64 { return append(halves(n), n/3+1, n) }
	for name, w := range map[string]*walk{
		"UNION ALL": newWalk(t, 1<<20, program.Recursion{Divisible: true}, halves),
		"UNION":     newWalk(t, 1<<20, program.Recursion{Keys: []int{0, 1}}, withCycles),
	} {
		got, err := w.all()
		if slices.Sort(got); err != nil || !slices.Equal(got, upTo(1<<17-1)) {
			t.Errorf("%s: got %d rows (%v)", name, len(got), err)
		}
		if peak := w.Space.Grant.Peak(); w.spilled.Load() == 0 || peak > 2<<20 {
			t.Errorf("%s: spilled %d bytes, and held %d", name, w.spilled.Load(), peak)
		}
	}
}

func TestALazyRecursionMakesNoRoundThatIsNotWanted(t *testing.T) {
	var read []int64
	w := newWalk(t, 1<<30, program.Recursion{Lazy: true}, func(n int64) []int64 {
		read = append(read, n)
		return []int64{n + 1}
	})
	enough := errors.New("enough")
	err := New(w.Options).Run(seed, func(_ int, columns []*types.Vector) error {
		if columns[0].Ints[0] == 3 {
			return enough
		}
		return nil
	})
	if !errors.Is(err, enough) || !slices.Equal(read, []int64{1, 2}) {
		t.Errorf("read %v, and ended with %v", read, err)
	}
}

func TestAnEndlessRecursionIsStopped(t *testing.T) {
	count := func(n int64) []int64 { return []int64{n + 1} }
	canceled, rounds := newWalk(t, 1<<20, program.Recursion{}, count), 0
	canceled.Space.Check = func() error {
		if rounds++; rounds > 100 {
			return context.Canceled
		}
		return nil
	}
	diskless := newWalk(t, 1<<20, program.Recursion{Keys: []int{0}}, count)
	diskless.Space.NewFile = nil
	wide, text := newWalk(t, 1<<20, program.Recursion{}, nil), "a"
	wide.NewStep = func() Step {
		return func(_ Working, emit vector.Emit) error {
			text = strings.Repeat(text, 2)
			return emit(1, []*types.Vector{vector.Ints(1), {Kind: types.KindText, Texts: []string{text}}})
		}
	}
	for w, want := range map[*walk]error{canceled: context.Canceled, diskless: memory.ErrOverBudget, wide: memory.ErrOverBudget} {
		if _, err := w.all(); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}
