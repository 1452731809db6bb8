package hbase

import (
	"bytes"
	"testing"
)

func TestMarksTellWhatBecameOfAWrite(t *testing.T) {
	after := func(mark []byte, writes int) []byte {
		for range writes {
			mark = markAfter(mark, mark, NewMark())
		}
		return mark
	}
	// The first marks are rpkdb's, and two that other programs might write.
	for _, first := range [][]byte{NewMark(), []byte("x"), bytes.Repeat([]byte("long"), 13)} {
		mine, rival := after(first, 1), after(first, 1)
		if !bytes.Equal(tagOf(after(first, 9)), tagOf(first)) || len(after(first, 9)) != ancestorsAt+maxAncestors*idBytes {
			t.Errorf("%x became %x", first, after(first, 9))
		}
		for i, scene := range []struct {
			found []byte
			want  outcome
		}{
			{first, unknown}, {NewMark(), unknown},
			{mine, made}, {after(mine, maxAncestors), made}, {after(mine, maxAncestors+1), unknown},
			{rival, overtaken}, {after(rival, maxAncestors-1), overtaken}, {after(rival, maxAncestors), unknown},
		} {
			if got := outcomeOf(first, mine, [][]byte{scene.found}); got != scene.want {
				t.Errorf("after %x, scene %d has outcome %d, not %d", first, i, got, scene.want)
			}
		}
	}
	if inserted := NewMark(); outcomeOf(nil, inserted, [][]byte{after(inserted, 100)}) != made || outcomeOf(nil, inserted, [][]byte{after(NewMark(), 1)}) == made {
		t.Error("a row's origin does not tell who inserted it")
	}
}
