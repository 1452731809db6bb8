package partition

import (
	"errors"
	"fmt"
	"sync"

	"github.com/cockroachdb/pebble/v2"

	"rpkdb/partition/column"
)

func (s *Store) readBlock(id, holders uint64, use func([]byte) error) error {
	switch err, r := s.getBlock(id, use), s.replica.Load(); {
	case err == nil:
		return nil
	case errors.Is(err, pebble.ErrNotFound) && r != nil:
		sealed, err := r.fetch(Nodes(holders), id)
		if err != nil {
			return err
		}
		value, err := Unseal(BlockKey(id), sealed)
		if err != nil {
			return s.damaged(fmt.Sprintf("another node's block %d", id), err)
		}
		return use(value)
	case errors.Is(err, pebble.ErrNotFound) && s.swept.Load():
		return errTooOld()
	default:
		return s.damaged(fmt.Sprintf("block %d", id), err)
	}
}

func (s *Store) readPiece(id uint64, piece int, use func([]byte) error) error {
	switch err := s.steadily(func() error { return s.get(pieceKey(id, piece), use) }); {
	case err == nil:
		return nil
	case !errors.Is(err, pebble.ErrNotFound):
		return s.damaged(fmt.Sprintf("block %d", id), err)
	}
	// The block has gone, or is on another node.
	return s.readBlock(id, 0, func(value []byte) error {
		pieces := column.CutPieces(value)
		if piece >= len(pieces) {
			return s.damaged(fmt.Sprintf("block %d", id), errors.New("it lacks a page"))
		}
		return use(pieces[piece])
	})
}

func (s *Store) getBlock(id uint64, use func([]byte) error) error {
	return s.steadily(func() error { return s.getWhole(id, use) })
}

// steadily looks again for a block that it misses, once no segment is being replaced:
// Pebble excises the old blocks a moment before it shows the new ones.
func (s *Store) steadily(get func() error) error {
	if err := get(); !errors.Is(err, pebble.ErrNotFound) {
		return err
	}
	s.replacing.RLock()
	defer s.replacing.RUnlock()
	return get()
}

// getWhole joins the pieces of a paged block.
func (s *Store) getWhole(id uint64, use func([]byte) error) error {
	return s.get(BlockKey(id), func(value []byte) error {
		if len(value) > 0 {
			return use(value)
		}
		whole := joinBuffers.Get().(*[]byte)
		defer joinBuffers.Put(whole)
		*whole = (*whole)[:0]
		err := s.scan(pieceKey(id, 0), BlockKey(id+1), func(_, piece []byte) error {
			*whole = column.AppendPiece(*whole, piece)
			return nil
		})
		switch {
		case err != nil:
			return err
		case len(*whole) == 0:
			return pebble.ErrNotFound
		}
		return use(*whole)
	})
}

var joinBuffers = sync.Pool{New: func() any { return new([]byte) }}

func (s *Store) get(key []byte, use func([]byte) error) error {
	value, closer, err := s.db.Get(key)
	if err != nil {
		return err
	}
	if value, err = Unseal(key, value); err == nil {
		err = use(value)
	}
	return errors.Join(err, closer.Close())
}

func (s *Store) scan(start, end []byte, use func(key, value []byte) error) error {
	iter, err := s.db.NewIter(&pebble.IterOptions{LowerBound: start, UpperBound: end})
	if err != nil {
		return err
	}
	for iter.First(); iter.Valid() && err == nil; iter.Next() {
		var value []byte
		if value, err = Unseal(iter.Key(), iter.Value()); err == nil {
			err = use(iter.Key(), value)
		}
	}
	return errors.Join(err, iter.Close())
}
