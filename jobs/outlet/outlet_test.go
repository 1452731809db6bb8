package outlet

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"rpkdb/internal/types"
	"rpkdb/jobs/memory"
	"rpkdb/jobs/vector"
	"rpkdb/partition"
)

const poolBytes, batches, batchRows = 32 << 20, 20, 2000

// A scene is a query that holds most of a pool, and whose client takes a piece only when it is let.
type scene struct {
	pool      *memory.Pool
	mayRead   chan struct{}
	read      []int64
	failure   error
	ran, done chan error
}

func start(t *testing.T, ctx context.Context, room *Room) *scene {
	s := &scene{pool: memory.NewPool(poolBytes, nil), mayRead: make(chan struct{}), ran: make(chan error, 1), done: make(chan error, 1)}
	grant := s.pool.Take(s.pool.Most())
	holding := grant.Hold()
	holding.Set(s.pool.Most())
	o := New(ctx, Options{Grant: grant, Room: room}, func(rows int, columns []*types.Vector) error {
		<-s.mayRead
		for row := range rows {
			if s.read = append(s.read, columns[0].Ints[row]); columns[1].Texts[row] != strconv.Itoa(len(s.read)-1) {
				t.Errorf("row %d has %q", len(s.read)-1, columns[1].Texts[row])
			}
		}
		return s.failure
	})
	go func() {
		var err error
		// The vectors are used again, as a query's are.
		columns := []*types.Vector{{Ints: make([]int64, batchRows)}, {Kind: types.KindText, Texts: make([]string, batchRows)}}
		for b := 0; b < batches && err == nil; b++ {
			for row, n := range vector.CountFrom(columns[0].Ints, b*batchRows) {
				columns[1].Texts[row] = strconv.Itoa(int(n))
			}
			err = o.Emit(batchRows, columns)
		}
		clear(columns[0].Ints)
		grant.Release()
		s.ran <- err
		s.done <- o.Close()
	}()
	return s
}

func (s *scene) readAll(t *testing.T) {
	t.Helper()
	close(s.mayRead)
	if err := <-s.done; err != nil || !slices.Equal(s.read, vector.CountFrom(make([]int64, batches*batchRows), 0)) {
		t.Errorf("the client read %d rows: %v", len(s.read), err)
	}
}

// withRoom opens its store outside the bubble, whose clock the store's goroutines would hold up.
func withRoom(t *testing.T, bytes int64, test func(*testing.T, *Room)) {
	store, err := partition.Open(t.TempDir(), partition.Options{Create: true})
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	room := &Room{Scratch: store.NewScratchFile, SpoolBytes: bytes}
	synctest.Test(t, func(t *testing.T) { test(t, room) })
	if room.spooled.Load() != 0 || room.isBusy.Load() {
		t.Errorf("%d bytes of the spool are still used; busy: %v", room.spooled.Load(), room.isBusy.Load())
	}
}

func TestAQueryWaitsForItsClientWhileNobodyWantsItsMemory(t *testing.T) {
	withRoom(t, 1<<30, func(t *testing.T, room *Room) {
		s := start(t, t.Context(), room)
		if time.Sleep(time.Minute); len(s.ran) > 0 || room.spooled.Load() > 0 {
			t.Error("it has run ahead")
		}
		s.readAll(t)
	})
}

func TestItSpoolsItsRowsForAQueryThatWaits(t *testing.T) {
	withRoom(t, 1<<30, func(t *testing.T, room *Room) {
		s := start(t, t.Context(), room)
		next, _ := s.pool.Acquire(t.Context(), poolBytes)
		if err := <-s.ran; err != nil || next.Limit() != s.pool.Most() || room.spooled.Load() == 0 {
			t.Errorf("the next query got %d bytes, with %d spooled: %v", next.Limit(), room.spooled.Load(), err)
		}
		s.readAll(t)
	})
}

func TestWithoutRoomOnDiskItFailsOnlyInAnOverdrawnPool(t *testing.T) {
	withRoom(t, 256<<10, func(t *testing.T, room *Room) {
		s := start(t, t.Context(), room)
		for range 10 {
			next, _ := s.pool.Acquire(t.Context(), poolBytes)
			next.Release()
		}
		if len(s.ran) > 0 || room.spooled.Load() == 0 || room.spooled.Load() > room.SpoolBytes {
			t.Errorf("%d bytes are spooled; it has ended: %v", room.spooled.Load(), len(s.ran) > 0)
		}
		s.readAll(t)

		s = start(t, t.Context(), room)
		s.pool.Take(poolBytes)
		since := time.Now()
		if err := <-s.ran; !errors.Is(err, errUnread) || time.Since(since) < patience {
			t.Errorf("after %v: %v", time.Since(since), err)
		}
		if reserved, _ := s.pool.Load(); reserved != poolBytes {
			t.Errorf("%d bytes are reserved", reserved)
		}
		close(s.mayRead)
		<-s.done
	})
}

func TestEitherSideCanEndIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		s := start(t, ctx, &Room{})
		synctest.Wait()
		if cancel(); !errors.Is(<-s.ran, context.Canceled) {
			t.Error("a query that waits for its client was not cancelled")
		}
		if synctest.Wait(); len(s.done) > 0 {
			t.Error("the outlet closed during a call of its client")
		}
		close(s.mayRead)
		<-s.done

		s = start(t, t.Context(), &Room{})
		s.failure = errors.New("gone")
		close(s.mayRead)
		if ran, done := <-s.ran, <-s.done; !errors.Is(ran, s.failure) || !errors.Is(done, s.failure) {
			t.Errorf("%v, and then %v", ran, done)
		}
	})
}

func TestOnlyAsManyCallDirectlyAsThereIsRoomFor(t *testing.T) {
	withRoom(t, 1<<30, func(t *testing.T, room *Room) {
		room.DirectBytes = poolBytes
		direct := start(t, t.Context(), room)
		synctest.Wait()
		other := start(t, t.Context(), room)
		direct.pool.Take(poolBytes)
		other.pool.Take(poolBytes)
		if time.Sleep(time.Minute); len(direct.ran) > 0 || len(other.ran) == 0 {
			t.Error("the second query, and only that, should have given way")
		}
		direct.readAll(t)
		if other.readAll(t); room.direct.Load() != 0 {
			t.Errorf("%d bytes are still counted", room.direct.Load())
		}
	})
}
