package memory

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

const size = 3200

// ask returns where the grant will arrive, once its asker is waiting or has it.
func ask(ctx context.Context, p *Pool, want int64) chan *Grant {
	granted := make(chan *Grant, 1)
	go func() {
		g, _ := p.Acquire(ctx, want)
		granted <- g
	}()
	synctest.Wait()
	return granted
}

func TestTheQueueIsFair(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := NewPool(size, nil)
		first := <-ask(t.Context(), p, 2000)
		large, medium := ask(t.Context(), p, size), ask(t.Context(), p, 300)
		if len(large)+len(medium) > 0 {
			t.Fatal("a query started that does not fit, or before its turn")
		}
		small := ask(t.Context(), p, 50)
		if len(small) == 0 {
			t.Fatal("a small query waits")
		}
		(<-small).Release()
		first.Release()
		if a, b := (<-large).Limit(), (<-medium).Limit(); a != p.Most() || b != 300 {
			t.Errorf("granted %d and %d", a, b)
		}
	})
}

func TestAGrantThatIsKeptHoldsOthersUpOnlyBriefly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, start := NewPool(size, nil), time.Now()
		for range 8 {
			if g := <-ask(t.Context(), p, size); g.Limit() < size/32 {
				t.Errorf("granted %d", g.Limit())
			}
		}
		if reserved, _ := p.Load(); time.Since(start) > 8*patience || reserved > size+size/4 {
			t.Errorf("%d are reserved after %v", reserved, time.Since(start))
		}
	})
}

func TestACancelledQueryLeavesTheQueue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := NewPool(size, nil)
		load := p.Take(2 * size)
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
		defer cancel()
		if _, err := p.Acquire(ctx, size); !errors.Is(err, context.DeadlineExceeded) {
			t.Fatal(err)
		}
		load.Release()
		if reserved, waiting := p.Load(); reserved != 0 || waiting != 0 {
			t.Errorf("%d reserved, %d waiting", reserved, waiting)
		}
	})
}

func TestAnOverdrawnPoolStopsNobodyForGood(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := NewPool(size, nil)
		p.Take(2 * size)
		large, small := ask(t.Context(), p, size), ask(t.Context(), p, 50)
		if len(large) > 0 || len(small) == 0 {
			t.Error("only the small query should have started")
		}
		if g := <-large; g.Limit() != size/32 {
			t.Errorf("granted %d", g.Limit())
		}
	})
}

func TestAGrantGrowsAndShrinks(t *testing.T) {
	var told int64
	p := NewPool(size, func(reserved int64) { told = reserved })
	g := p.Take(10)
	h := g.Hold()
	if !h.Set(2000) || told < 2000 || h.Set(2500) {
		t.Errorf("the limit is %d, and the cache was told of %d", g.Limit(), told)
	}
	h.Set(500)
	if g.Shrink(); g.Limit() != 500 || g.Peak() != 2500 || told != 500 {
		t.Errorf("limit %d, peak %d, told %d", g.Limit(), g.Peak(), told)
	}
}

func TestQueriesWithSlowClientsLeaveTheRightToPassToOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := NewPool(size, nil)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		for range 100 {
			go func() { _, _ = p.AcquireForLong(ctx, size/32) }()
		}
		time.Sleep(3 * time.Second)
		if still, longest := p.Waits(); still != 3*time.Second || longest != still {
			t.Errorf("the queue has stood still for %v, and its first has waited for %v", still, longest)
		}
		if reserved, waiting := p.Load(); reserved != size+size/4 || waiting != 60 || len(ask(ctx, p, 50)) == 0 {
			t.Errorf("%d reserved, %d waiting, or else a small query waits too", reserved, waiting)
		}
	})
}

func TestWorkThatCannotSpillGetsAllOrWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, start := NewPool(size, nil), time.Now()
		first, _ := p.AcquireAll(t.Context(), 2*size)
		time.AfterFunc(3*patience, first.Release)
		second, _ := p.AcquireAll(t.Context(), size/2)
		if waited := time.Since(start); first.Largest() != 2*size || second.Limit() != size/2 || waited != 3*patience {
			t.Errorf("granted %d, and %d after %v", first.Largest(), second.Limit(), waited)
		}
		if third, _ := p.AcquireAll(t.Context(), size); third.Limit() != size || time.Since(start) != 3*patience+lastPatience {
			t.Errorf("granted %d after %v", third.Limit(), time.Since(start))
		}
	})
}
