package partition

import (
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"rpkdb/internal/sqlerr"
)

// A Receipt is kept with a commit, so that its request can be recognised if it comes again.
type Receipt struct {
	RequestID string
	Result    []byte
}

// A Commit is a version on its way to the disk.
type Commit struct {
	store   *Store
	batch   *pebble.Batch
	version *Version
	// done is closed once err is set.
	done chan struct{}
	err  error
}

// Commit makes v the head, which later writers start from. The caller keeps
// other writers out from its reading of the head until Commit returns, and must
// then Finish. Commits that wait at the same time share one sync of the disk.
func (s *Store) Commit(v *Version, receipt *Receipt) (*Commit, error) {
	if err := s.checkWritable(); err != nil {
		return nil, err
	}
	if s.IsReplica() {
		return nil, errNotAttached
	}
	batch, next, err := s.batchFor(s.Head(), v, receipt)
	if err != nil {
		return nil, err
	}
	c := &Commit{store: s, batch: batch, version: next, done: make(chan struct{})}
	if err := s.guard(func() error { return s.db.ApplyNoSyncWait(c.batch, pebble.Sync) }); err != nil {
		return nil, inDoubt(s.fail(err))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.head.Store(next)
	s.unsynced = append(s.unsynced, c)
	return c, nil
}

// batchFor numbers v as the version after old, and returns what stores it.
func (s *Store) batchFor(old, v *Version, receipt *Receipt) (*pebble.Batch, *Version, error) {
	batch, next := s.db.NewBatch(), *v
	if next.Number = old.Number + 1; old.Number == 0 {
		// Not even an empty catalog is stored yet.
		old = &Version{}
	}
	w := &saver{out: batch}
	s.save(w, old, &next)
	next.inOneRecord = old.inOneRecord && old.catalog == v.catalog
	s.saveReceipt(w, receipt)
	if w.err == nil {
		// The batch is written twice: to the log, and then to a sorted file.
		w.err = s.checkRoom(2*int64(batch.Len()) - reserveBytes/2)
	}
	if w.err != nil {
		return nil, nil, errors.Join(w.err, batch.Close())
	}
	return batch, &next, nil
}

func (s *Store) saveReceipt(w *saver, receipt *Receipt) {
	if receipt == nil {
		return
	}
	day := today()
	if w.set(receiptKey(day, receipt.RequestID), slices.Clone(receipt.Result)); s.purgedOn != day {
		w.deleteRange(receiptKey(0, ""), receiptKey(day-1, ""))
		s.purgedOn = day
	}
}

var signatureKey = []byte{'w'}

// Sign adds to a Delta some receipts, of which any may be nil, and a number that Signature returns once it is applied.
func (s *Store) Sign(delta []byte, signature uint64, receipts []*Receipt) ([]byte, error) {
	var batch pebble.Batch
	w := &saver{out: &batch, err: batch.SetRepr(delta)}
	w.set(signatureKey, binary.BigEndian.AppendUint64(nil, signature))
	for _, receipt := range receipts {
		s.saveReceipt(w, receipt)
	}
	return batch.Repr(), w.err
}

// Signature returns that of the last Delta that had one, or 0.
func (s *Store) Signature() (signature uint64, err error) {
	err = s.get(signatureKey, func(value []byte) error {
		signature = binary.BigEndian.Uint64(value)
		return nil
	})
	if err != nil && !errors.Is(err, pebble.ErrNotFound) {
		return 0, s.damaged("the last entry's signature", err)
	}
	return signature, nil
}

// Finish waits for the disk, and then lets readers see the version.
func (c *Commit) Finish() error {
	s := c.store
	defer close(c.done)
	if err := errors.Join(c.batch.SyncWait(), c.batch.Close()); err != nil {
		c.err = s.fail(err)
		return inDoubt(c.err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.unsynced = slices.DeleteFunc(s.unsynced, func(other *Commit) bool { return other.version.Number <= c.version.Number })
	if current := s.Current(); current.Number < c.version.Number {
		if s.current.Store(c.version); current.catalog != c.version.catalog {
			s.wakeSweeper()
		}
	}
	return nil
}

// inDoubt is the error of a commit that the log may or may not hold.
func inDoubt(failure error) error {
	return sqlerr.New(sqlerr.CompletionUnknown, "the transaction may or may not have been committed: %v", failure)
}

// Sync waits until the head, as it is now, is durable.
func (s *Store) Sync() error { return s.SyncTo(s.Head().Number) }

// SyncTo waits until a version that has been the head is durable.
func (s *Store) SyncTo(number uint64) error {
	s.mu.Lock()
	i := slices.IndexFunc(s.unsynced, func(c *Commit) bool { return c.version.Number == number })
	if i < 0 {
		s.mu.Unlock()
		return nil
	}
	c := s.unsynced[i]
	s.mu.Unlock()
	<-c.done
	return c.err
}

// fail stops all writing, since what the log holds is no longer known.
func (s *Store) fail(cause error) error {
	code := sqlerr.IOError
	if sqlerr.CodeOf(cause) == sqlerr.DiskFull {
		code = sqlerr.DiskFull
	}
	s.failure.CompareAndSwap(nil, sqlerr.New(code,
		"the database in %s takes no writes until it is opened again: %v", s.dir, cause))
	return s.failure.Load()
}

// guard turns a fatal error of Pebble's, which is a panic, into a failure of the store.
func (s *Store) guard(write func() error) (err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case error:
			err = s.fail(cause)
		default:
			panic(cause)
		}
	}()
	return write()
}

// Failure returns why the store takes no writes until it is opened again, or nil.
func (s *Store) Failure() error {
	if failure := s.failure.Load(); failure != nil {
		return failure
	}
	return nil
}

func (s *Store) checkWritable() error {
	if err := s.Failure(); err != nil {
		return err
	}
	if s.options.ReadOnly {
		return sqlerr.New(sqlerr.DiskFull, "the disk that holds %s was full when it was opened; free some space and open it again", s.dir)
	}
	return nil
}

func today() uint32 { return uint32(time.Now().Unix() / (24 * 60 * 60)) }

func receiptKey(day uint32, requestID string) []byte {
	return append(binary.BigEndian.AppendUint32([]byte{'r'}, day), requestID...)
}

// Receipt returns the result of a request that was committed today or yesterday, even if that commit is not durable yet.
func (s *Store) Receipt(requestID string) (result []byte, found bool, err error) {
	now := today()
	for _, day := range []uint32{now, now - 1} {
		err := s.get(receiptKey(day, requestID), func(value []byte) error {
			result = slices.Clone(value)
			return nil
		})
		if err == nil {
			return result, true, nil
		}
		if !errors.Is(err, pebble.ErrNotFound) {
			return nil, false, s.damaged("a receipt", err)
		}
	}
	return nil, false, nil
}
