package write

import (
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
	"rpkdb/server/write/entry"
)

// A leader that has lost its place may have an entry in flight whose parent was never applied, though another made that version.
func TestAnEntryHoldsOnlyOnTopOfItsParent(t *testing.T) {
	store, err := partition.Open(t.TempDir(), partition.Options{Create: true})
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	store.Replicate(0, nil)
	db := Open(store, Options{Threads: 1, MemoryBytes: 1 << 20})
	defer db.Close()
	for _, step := range []struct {
		id, parent uint64
		applies    bool
	}{{1, 0, true}, {3, 2, false}, {4, 1, true}, {5, 1, false}, {0, 0, true}, {6, 4, false}} {
		head := store.Head()
		packed, err := db.entryFor(head, head, &entry.Entry{Parent: step.parent}, step.id, nil)
		if err != nil {
			t.Fatal(err)
		}
		if applied, err := db.Apply(packed); err != nil || applied != step.applies || applied != (store.Head().Number > head.Number) {
			t.Fatalf("%+v: applied is %t at version %d, after %d: %v", step, applied, store.Head().Number, head.Number, err)
		}
	}
	if _, err := db.Apply([]byte{0, entryFormat + 1}); sqlerr.CodeOf(err) != sqlerr.FeatureNotSupported {
		t.Errorf("an entry of a later format gives %v", err)
	}
}
