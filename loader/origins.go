package loader

import (
	"sync"

	"rpkdb/partition"
	"rpkdb/partition/column"
)

// An originStore keeps the origin of each written row, so that a later fault can name its line.
type originStore struct {
	// file holds origins by position, but not for blocks of consecutive lines.
	file *partition.ScratchFile

	mu sync.Mutex
	// firsts holds the first origin of each block of consecutive lines.
	firsts map[int]origin
}

func newOriginStore(draft *partition.Draft) *originStore {
	return &originStore{file: draft.NewScratchFile(), firsts: map[int]origin{}}
}

// write sets or replaces the origins of a block.
func (s *originStore) write(origins []origin, block int) error {
	consecutive := true
	for i, at := range origins {
		consecutive = consecutive && at == origins[0]+int64(i)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if consecutive {
		s.firsts[block] = origins[0]
		return nil
	}
	delete(s.firsts, block)
	return s.file.WriteInts(origins, int64(block)<<column.BlockShift)
}

func (s *originStore) read(origins []origin, block int) error {
	s.mu.Lock()
	first, consecutive := s.firsts[block]
	s.mu.Unlock()
	if !consecutive {
		return s.file.ReadInts(origins, int64(block)<<column.BlockShift)
	}
	for i := range origins {
		origins[i] = first + int64(i)
	}
	return nil
}

func (s *originStore) close() { s.file.Close() }
