package partition

import (
	"time"

	"rpkdb/internal/sqlerr"
)

// maxPinAge is how long a pin keeps blocks that the latest version does not need.
const maxPinAge = time.Hour

// A Pin keeps a version's blocks on disk until it is released.
type Pin struct {
	Version *Version

	store   *Store
	since   time.Time
	expired bool
}

// PinCurrent pins the latest durable version.
func (s *Store) PinCurrent() *Pin { return s.pin(s.Current) }

// PinHead pins the latest version, durable or not.
func (s *Store) PinHead() *Pin { return s.pin(s.Head) }

func (s *Store) pin(version func() *Version) *Pin {
	p := &Pin{store: s, since: time.Now()}
	s.mu.Lock()
	defer s.mu.Unlock()
	p.Version, s.pins[p] = version(), struct{}{}
	return p
}

// Release may be called more than once.
func (p *Pin) Release() {
	s := p.store
	s.mu.Lock()
	defer s.mu.Unlock()
	if delete(s.pins, p); p.Version.catalog != s.Head().catalog {
		s.wakeSweeper()
	}
}

// Renew makes the pin last for maxPinAge from now. It fails if its blocks may be gone.
func (p *Pin) Renew() error {
	p.store.mu.Lock()
	defer p.store.mu.Unlock()
	if p.expired {
		return errTooOld()
	}
	p.since = time.Now()
	return nil
}

func errTooOld() error {
	return sqlerr.New(sqlerr.SnapshotTooOld, "the version being read is over %.0f minutes old, and has been vacuumed", maxPinAge.Minutes())
}
