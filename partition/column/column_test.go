package column

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// A memoryStore keeps blocks in memory.
type memoryStore struct {
	cache   *Cache
	stored  [][]byte
	reads   atomic.Int64
	encoder Encoder
}

func newMemoryStore(budget int64) *memoryStore {
	s := new(memoryStore)
	s.cache = NewCache(budget, func(id, _ uint64, use func([]byte) error) error {
		s.reads.Add(1)
		return use(s.stored[id-1])
	})
	return s
}

func (s *memoryStore) put(v *types.Vector, dictionary *Dictionary) *Ref {
	meta, stored := s.encoder.Encode(v, dictionary)
	if stored != nil {
		s.stored = append(s.stored, slices.Clone(stored))
		meta.ID = uint64(len(s.stored))
	}
	return s.cache.Refs([]Meta{meta}, nil)[0]
}

func (s *memoryStore) column(dictionary *Dictionary, vectors ...*types.Vector) *Column {
	var blocks []*Ref
	for _, v := range vectors {
		blocks = append(blocks, s.put(v, dictionary))
	}
	if dictionary == nil {
		return New(vectors[0].Kind, blocks, nil)
	}
	return New(types.KindText, blocks, s.put(dictionary.Entries(), nil))
}

// wantValues reads each block whole, and gathers it backwards.
func wantValues(t *testing.T, c *Column, vectors ...*types.Vector) {
	t.Helper()
	var read, gathered types.Vector
	for block, want := range vectors {
		n := want.Len()
		positions := make([]int64, n)
		for i := range positions {
			positions[i] = int64(block<<BlockShift + n - 1 - i)
		}
		if err := c.Gather(&gathered, positions); err != nil {
			t.Fatal(err)
		}
		if err := c.Read(&read, block); err != nil || read.Len() != n {
			t.Fatalf("read %d of %d values: %v", read.Len(), n, err)
		}
		for i := range n {
			if !read.Get(i).Same(want.Get(i)) || !gathered.Get(n-1-i).Same(want.Get(i)) {
				t.Fatalf("value %d of %d: read %v, gathered %v, want %v", i, n, read.Get(i), gathered.Get(n-1-i), want.Get(i))
			}
		}
	}
}

func filled(kind types.Kind, n int, value func(i int) types.Value) *types.Vector {
	v := &types.Vector{Kind: kind}
	for i := range n {
		v.Append(value(i))
	}
	return v
}

// roundTrip tries blocks of awkward lengths, with no, some and only NULLs.
func roundTrip(t *testing.T, kind types.Kind, coded bool, value func(i int) types.Value) {
	t.Helper()
	for _, n := range []int{1, 2, 63, 64, 65, BlockRows} {
		for _, nullEvery := range []int{math.MaxInt, 3, 1} {
			v := filled(kind, n, value)
			for i := nullEvery - 1; i < n; i += nullEvery {
				v.SetNull(i)
			}
			var dictionary *Dictionary
			if coded {
				dictionary = new(Dictionary)
			}
			wantValues(t, newMemoryStore(1<<20).column(dictionary, v), v)
		}
	}
}

func TestIntegersOfEveryWidthRoundTrip(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for width := range 65 {
		span := uint64(1)<<width - 1
		for _, low := range []int64{math.MinInt64, math.MaxInt64 - int64(span)} {
			roundTrip(t, types.KindInt, false, func(i int) types.Value {
				return types.Value{Int: low + int64([]uint64{span, 0, random.Uint64() & span, random.Uint64() & span}[i%4])}
			})
		}
	}
	for _, first := range []int64{math.MinInt64, -5, math.MaxInt64 - BlockRows + 1, math.MaxInt64} {
		roundTrip(t, types.KindInt, false, func(i int) types.Value { return types.Value{Int: first + int64(i)} })
	}
}

func TestTextAndDecimalsRoundTrip(t *testing.T) {
	texts := []string{"", "a", "é", "abcd", "abcdefgh", "abcdefgh-abcdefgh", strings.Repeat("x", 300)}
	for _, coded := range []bool{false, true} {
		roundTrip(t, types.KindText, coded, func(i int) types.Value { return types.Value{Text: texts[i%len(texts)]} })
		roundTrip(t, types.KindText, coded, func(i int) types.Value { return types.Value{Text: fmt.Sprint(i)} })
	}
	decimals := []types.Decimal{{}, types.NewDecimal(-1, types.MaxScale), {Lo: math.MaxUint64, Hi: 1 << 61, Scale: 2}, {Lo: 1 << 63, Hi: -1 << 61}}
	for _, text := range []string{"1e77", "-1.5e-50", "-123456789012345678901234567890123456789.5", "NaN", "Infinity", "-Infinity"} {
		v, _ := types.Parse(types.Type{ID: types.Numeric}, text)
		decimals = append(decimals, v.Dec)
	}
	roundTrip(t, types.KindDec, false, func(i int) types.Value { return types.Value{Dec: decimals[i%len(decimals)]} })
}

func TestConstantsAndSequencesAreNotStored(t *testing.T) {
	s := newMemoryStore(1 << 20)
	c := s.column(nil,
		filled(types.KindInt, BlockRows, func(int) types.Value { return types.Value{Null: true} }),
		filled(types.KindInt, BlockRows, func(int) types.Value { return types.Value{Int: 7} }),
		filled(types.KindInt, 100, func(i int) types.Value { return types.Value{Int: int64(i + 3)} }))
	if len(s.stored) > 0 || c.Stored()[2].Form != Sequence || c.Min != 3 || c.Max != 102 || c.Nulls != BlockRows {
		t.Errorf("%d blocks are stored for %+v", len(s.stored), c)
	}
}

func TestAFullDictionaryGivesWayToPlainText(t *testing.T) {
	var vectors []*types.Vector
	for block := range 6 {
		vectors = append(vectors, filled(types.KindText, BlockRows, func(i int) types.Value { return types.Value{Text: fmt.Sprint(block, i%4000)} }))
	}
	c := newMemoryStore(1<<20).column(new(Dictionary), vectors...)
	if c.Coded || c.Stored()[3].Form != Codes || c.Stored()[4].Form != Texts {
		t.Errorf("blocks 3 and 4 have the forms %d and %d", c.Stored()[3].Form, c.Stored()[4].Form)
	}
	wantValues(t, c, vectors...)
}

func TestAShortBlockIsAnError(t *testing.T) {
	for _, kind := range []types.Kind{types.KindInt, types.KindText, types.KindDec} {
		s := newMemoryStore(1 << 20)
		r := s.put(filled(kind, 20, func(i int) types.Value {
			return types.Value{Null: i == 1, Int: int64(i * i), Text: fmt.Sprint(i), Dec: types.NewDecimal(int64(-i), 1)}
		}), nil)
		for len(s.stored[0]) > 0 {
			s.stored[0] = s.stored[0][:len(s.stored[0])-1]
			if _, err := r.Block(); sqlerr.CodeOf(err) != sqlerr.DataCorrupted {
				t.Fatalf("kind %d cut to %d bytes: %v", kind, len(s.stored[0]), err)
			}
		}
	}
}

func TestCacheKeepsItsBudgetUnderConcurrentGathers(t *testing.T) {
	const blocks, budget = 16, 200 << 10 // which holds six of them
	var vectors []*types.Vector
	for block := range blocks {
		vectors = append(vectors, filled(types.KindInt, BlockRows, func(i int) types.Value { return types.Value{Int: int64(block<<BlockShift+i) * 11} }))
	}
	s := newMemoryStore(budget)
	c := s.column(nil, vectors...)
	var readers sync.WaitGroup
	for seed := range uint64(4) {
		readers.Go(func() {
			random := rand.New(rand.NewPCG(seed, 0))
			positions, got := make([]int64, 20), make([]int64, 20)
			for range 50 {
				for i := range positions {
					positions[i] = random.Int64N(blocks * BlockRows)
				}
				err := c.Ints(got, positions)
				if used := s.cache.Used(); err != nil || used > budget || !slices.EqualFunc(got, positions, func(v, p int64) bool { return v == p*11 }) {
					t.Errorf("with %d bytes held, %v gave %v, %v", used, positions, got, err)
					return
				}
			}
		})
	}
	readers.Wait()
	if s.reads.Load() <= 4*blocks {
		t.Errorf("%d reads show no eviction", s.reads.Load())
	}
	if s.cache.Clear(); s.cache.Used() != 0 {
		t.Errorf("%d bytes are held after Clear", s.cache.Used())
	}
	before := s.reads.Load()
	wantValues(t, c, vectors[:3]...)
	wantValues(t, c, vectors[:3]...)
	if reads := s.reads.Load() - before; reads != 3 {
		t.Errorf("three blocks that fit took %d reads", reads)
	}
}
