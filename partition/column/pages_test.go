package column

import (
	"fmt"
	"slices"
	"testing"

	"rpkdb/internal/types"
)

func TestAFullCacheReadsKeysByThePage(t *testing.T) {
	s, keys, pages := newMemoryStore(1<<20), &types.Vector{Kind: types.KindText}, 0
	s.cache.ReadPages(func(id uint64, piece int, use func([]byte) error) error {
		pages++
		return use(CutPieces(s.stored[id-1])[piece])
	})
	for row := range 1000 {
		keys.Texts = append(keys.Texts, fmt.Sprintf("%04d", row/3))
	}
	meta, stored := s.encoder.EncodeKeys(keys, nil)
	s.stored, meta.ID = append(s.stored, slices.Clone(stored)), 1
	var joined []byte
	for _, piece := range CutPieces(stored) {
		joined = AppendPiece(joined, piece)
	}
	if !slices.Equal(joined, stored) || CutPieces(stored[:len(stored)-1]) != nil {
		t.Fatal("the pieces are not the value")
	}
	for row, key := range keys.Texts {
		r := s.cache.Refs([]Meta{meta}, nil)[0]
		s.cache.full.Store(true)
		from, to, err := r.Narrow(key, 900)
		s.cache.full.Store(true)
		value, failure := New(types.KindText, []*Ref{r}, nil).Value(int64(row))
		if err != nil || failure != nil || value.Text != key || row < 900 && (row < from || row >= to) || to-from > 2*pageRows || to > 900 {
			t.Fatalf("row %d is %q, within %d to %d: %v, %v", row, value.Text, from, to, err, failure)
		}
	}
	if pages <= len(keys.Texts) || s.reads.Load() > 8 {
		t.Errorf("%d pieces and %d whole blocks were read", pages, s.reads.Load())
	}
	var whole types.Vector
	if err := New(types.KindText, s.cache.Refs([]Meta{meta}, nil), nil).Read(&whole, 0); err != nil || !slices.Equal(whole.Texts, keys.Texts) {
		t.Errorf("the whole block differs: %v", err)
	}
}
