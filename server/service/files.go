package service

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"rpkdb/loader"
	"rpkdb/server"
	"rpkdb/server/api"
)

// progressPause is the least time between two reports of one phase.
const progressPause = 50 * time.Millisecond

// A chunkReader reads the pieces that next returns, up to its first error.
type chunkReader struct {
	next func() ([]byte, error)
	held []byte
	err  error
}

func (r *chunkReader) Read(into []byte) (int, error) {
	for len(r.held) == 0 {
		if r.err != nil {
			return 0, r.err
		}
		r.held, r.err = r.next()
	}
	n := copy(into, r.held)
	r.held = r.held[n:]
	return n, nil
}

func (s *service) Load(stream api.Database_LoadServer) error {
	first, err := stream.Recv()
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	start := first.GetStart()
	if start == nil {
		return malformed("a load's first request must be a start")
	}
	ctx, cancel := context.WithCancel(stream.Context())
	defer cancel()
	rows, err := s.load(ctx, start, receiveFiles(ctx, start, stream).open, func(p *api.LoadResponse_Progress) {
		// A send fails only once the call has ended, which the load learns from its context.
		_ = stream.Send(&api.LoadResponse{Part: &api.LoadResponse_Progress_{Progress: p}})
	})
	if err != nil {
		return err
	}
	return server.Undelivered(stream.Send(&api.LoadResponse{Part: &api.LoadResponse_Result_{Result: &api.LoadResponse_Result{Rows: rows}}}))
}

// LoadPaths is Load for files of this machine, which the loader then reads itself: through a stream, a load takes
// about 30% longer. It is no call of the API, so no client of a server can reach it.
func (l *Local) LoadPaths(ctx context.Context, start *api.LoadRequest_Start, report func(*api.LoadResponse_Progress)) (rows []int64, err error) {
	err = l.service.guard(ctx, func() error {
		rows, err = l.service.load(ctx, start, nil, report)
		return err
	})
	return rows, err
}

func (s *service) load(ctx context.Context, start *api.LoadRequest_Start, open func(string) (io.ReadCloser, error),
	report func(*api.LoadResponse_Progress)) (rows []int64, err error) {
	load := server.Load{Schema: start.Schema, Open: open}
	for _, table := range start.Tables {
		names := make([]string, len(table.Files))
		for i, file := range table.Files {
			names[i] = file.Name
		}
		load.Tables = append(load.Tables, server.TableFiles{Table: table.Name, Files: names})
	}
	if start.ReportProgress {
		load.Progress = reporter(start, report)
	}
	err = s.inSession(ctx, start.Session, func(ctx context.Context, session *server.Session) error {
		rows, err = session.Load(ctx, load)
		return err
	})
	return rows, err
}

func reporter(start *api.LoadRequest_Start, report func(*api.LoadResponse_Progress)) func(loader.Progress) {
	sizes := map[string]int64{}
	for _, table := range start.Tables {
		if !slices.ContainsFunc(table.Files, func(file *api.LoadRequest_File) bool { return file.Size <= 0 }) {
			for _, file := range table.Files {
				sizes[table.Name] += file.Size
			}
		}
	}
	var sending sync.Mutex
	var last loader.Progress
	var sent time.Time
	return func(p loader.Progress) {
		sending.Lock()
		defer sending.Unlock()
		if p.Table == last.Table && p.Phase == last.Phase && time.Since(sent) < progressPause {
			return
		}
		if last, sent = p, time.Now(); p.Phase == loader.Reading {
			p.Total = sizes[p.Table]
		}
		report(&api.LoadResponse_Progress{Table: p.Table, Phase: p.Phase, Done: p.Done, Total: p.Total})
	}
}

// incomingFiles are the contents that follow a load's start.
type incomingFiles struct {
	requests chan *api.LoadRequest
	// err is why requests was closed.
	err error
	// left counts the files that have not ended.
	left int
}

// receiveFiles receives in the background, so that the loader can give up on a client that sends nothing.
func receiveFiles(ctx context.Context, start *api.LoadRequest_Start, stream api.Database_LoadServer) *incomingFiles {
	files := &incomingFiles{requests: make(chan *api.LoadRequest, 2)}
	for _, table := range start.Tables {
		files.left += len(table.Files)
	}
	go func() {
		defer close(files.requests)
		for files.err == nil {
			var request *api.LoadRequest
			if request, files.err = stream.Recv(); files.err == nil {
				select {
				case files.requests <- request:
				case <-ctx.Done():
					files.err = ctx.Err()
				}
			}
		}
	}()
	return files
}

// An incomingFile may be closed during a read, which that ends.
type incomingFile struct {
	chunkReader
	close context.CancelFunc
}

func (f *incomingFile) Close() error {
	f.close()
	return nil
}

func (files *incomingFiles) open(string) (io.ReadCloser, error) {
	open, closeFile := context.WithCancel(context.Background())
	return &incomingFile{chunkReader{next: func() ([]byte, error) { return files.next(open) }}, closeFile}, nil
}

// next ends the last file only once the requests have ended, so that no load commits while data is still to come.
func (files *incomingFiles) next(open context.Context) ([]byte, error) {
	request, err := files.receive(open)
	switch _, isData := request.GetPart().(*api.LoadRequest_Data); {
	case errors.Is(err, io.EOF):
		return nil, malformed("the load's requests ended before this file's end_of_file")
	case err != nil || isData:
		return request.GetData(), err
	case !request.GetEndOfFile():
		return nil, malformed("after its start, a load's request holds data or end_of_file")
	}
	if files.left--; files.left > 0 {
		return nil, io.EOF
	}
	if _, err = files.receive(open); err == nil {
		err = malformed("the load has a request after its last file")
	}
	return nil, err
}

func (files *incomingFiles) receive(open context.Context) (*api.LoadRequest, error) {
	select {
	case <-open.Done():
		return nil, open.Err()
	case request, more := <-files.requests:
		if !more {
			return nil, files.err
		}
		return request, nil
	}
}
