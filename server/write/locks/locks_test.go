package locks

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
)

// Owners take random locks in any order. None may hold one beside a conflicting one, none may wait for ever, and nothing may be left.
func TestRandomOwnersExcludeEachOtherAndAllEnd(t *testing.T) {
	var table Table
	var mu sync.Mutex
	held := map[Owner]map[string]schema.LockStrength{}
	var owners errgroup.Group
	for owner := range Owner(8) {
		owners.Go(func() error {
			dice := rand.New(rand.NewPCG(uint64(owner), 0))
			for range 40 {
				for mark := range 3 {
					key, strength := fmt.Sprint(dice.IntN(6)), schema.LockStrength(1+dice.IntN(4))
					all, err := table.Acquire(t.Context(), Request{owner, mark, []Set{{"t", strength, []string{key}}}, dice.IntN(8) == 0})
					if err != nil && sqlerr.CodeOf(err) != sqlerr.DeadlockDetected {
						return err
					} else if !all {
						break
					}
					mu.Lock()
					for other, locks := range held {
						if other != owner && locks[key].ConflictsWith(strength) {
							t.Errorf("%d has %s as %d, and %d has it as %d", owner, key, strength, other, locks[key])
						}
					}
					if held[owner] == nil {
						held[owner] = map[string]schema.LockStrength{}
					}
					held[owner][key] = max(held[owner][key], strength)
					mu.Unlock()
					runtime.Gosched()
				}
				mu.Lock()
				delete(held, owner)
				mu.Unlock()
				table.Release(owner, 0)
			}
			return nil
		})
	}
	if err := owners.Wait(); err != nil || len(table.grants)+len(table.queues)+len(table.owners) > 0 {
		t.Fatalf("%v; left are %v, %v and %v", err, table.grants, table.queues, table.owners)
	}
}

func TestLocksEndByMarkOrWithTheirLease(t *testing.T) {
	var table Table
	for mark, strength := range []schema.LockStrength{schema.ForShare, schema.ForUpdate} {
		if all, err := table.Acquire(t.Context(), Request{1, mark, []Set{{"t", strength, []string{"k"}}}, true}); !all || err != nil {
			t.Fatal(all, err)
		}
	}
	table.Release(1, 1)
	table.Expire(time.Hour)
	if shared, sole := table.Busy(2, "t", schema.ForShare), table.Busy(2, "t", schema.ForUpdate); len(shared) != 0 || len(sole) != 1 {
		t.Errorf("with the shared lock left, %q are busy for another such, and %q for a sole one", shared, sole)
	}
	if table.Expire(-1); len(table.Busy(2, "t", schema.ForUpdate)) > 0 {
		t.Error("a lock has outlasted its lease")
	}
}
