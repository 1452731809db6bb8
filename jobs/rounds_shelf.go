package jobs

import (
	"context"
	"sync"
	"sync/atomic"

	"rpkdb/internal/sqlerr"
	"rpkdb/partition"
	"rpkdb/partition/backup"
)

// A shelf is the Cluster of a process that takes part in rounds. It plays one other node, which
// coordinates and has every piece: from the shuffle, from an earlier round's files, or made on the spot.
type shelf struct {
	ctx     context.Context
	version *partition.Version
	options Options
	files   backup.Files
	query   *query
	results []stageResult
	// handed counts the bytes read of results.
	handed atomic.Int64

	mu sync.Mutex
	// pieces go by their ID. Each is pulled once.
	pieces [][]byte
	stats  Stats
}

const shelfNode = 1

func newShelf(ctx context.Context, v *partition.Version, program *Program, options Options, files backup.Files) *shelf {
	s := &shelf{ctx: ctx, version: v, options: options, files: files, query: &query{coordinator: shelfNode, program: program, kept: map[int][][]byte{}}}
	s.options.Cluster = s
	return s
}

func (s *shelf) newExecution() *execution {
	x := newExecution(s.ctx, s.version, s.query.program, s.options)
	x.query = s.query
	return x
}

func (s *shelf) result(at stage) *stageResult {
	for i := range s.results {
		if s.results[i].Stage == at {
			return &s.results[i]
		}
	}
	return nil
}

// do runs a task here, and returns its result in so many shares.
func (s *shelf) do(t task, n int) (shares [][]byte, err error) {
	x := s.newExecution()
	if n > 1 {
		t.Shares = n
	}
	var body []byte
	err = contain(func() (err error) {
		body, err = x.serve(&t, &report{})
		return err
	})
	var stats Stats
	x.collect(&stats)
	s.mu.Lock()
	s.stats.add(&stats)
	s.stats.PeakBytes = max(s.stats.PeakBytes, stats.PeakBytes)
	if s.mu.Unlock(); n <= 1 || err != nil {
		return [][]byte{body}, err
	}
	defer s.query.keep(t.Keep, nil)
	shares = make([][]byte, n)
	for i := 0; i < n && err == nil; i++ {
		shares[i], err = s.query.share(t.Keep, i)
	}
	return shares, err
}

func (s *shelf) put(body []byte) piece {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.pieces = append(s.pieces, body)
	return piece{shelfNode, len(s.pieces) - 1}
}

func (s *shelf) read(path string, use func(body []byte) error) error {
	return readRecords(s.files, path, func(body []byte) error {
		s.handed.Add(int64(len(body)))
		return use(body)
	})
}

func (s *shelf) Self() int { return 0 }

func (s *shelf) Live() partition.Nodes { return partition.Node(0) | partition.Node(shelfNode) }

func (s *shelf) Call(_ context.Context, _ int, request []byte) ([]byte, error) {
	var asked task
	if _, err := unframe(request, &asked); err != nil {
		return nil, err
	}
	if asked.Verb == locateVerb {
		pieces, err := s.locate(asked.Stage)
		if err != nil {
			return nil, err
		}
		return frame(report{Pieces: pieces}, nil)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	body := s.pieces[asked.Keep]
	s.pieces[asked.Keep] = nil
	return frame(report{}, body)
}

func (s *shelf) locate(at stage) (pieces []piece, err error) {
	switch result := s.result(at); {
	case result != nil && result.Failure != nil:
		return nil, result.Failure
	case result != nil:
		for i := 0; i < len(result.Files) && err == nil; i++ {
			err = s.read(result.Files[i].Path, func(body []byte) error {
				pieces = append(pieces, s.put(body))
				return nil
			})
		}
		return pieces, err
	case at.Side == 0:
		return nil, sqlerr.New(sqlerr.Internal, "internal error: part%d has not run before a job that needs it", at.Part)
	}
	job := s.query.program.jobAt(at)
	driver := s.version.Table(job.Sources[job.chainAt(at).Driver].Table)
	shares, err := s.do(task{Stage: at, Blocks: []int{0, driver.Blocks()}}, 1)
	return []piece{s.put(shares[0])}, err
}
