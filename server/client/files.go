package client

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"strings"

	"rpkdb/server/api"
)

// chunkBytes is how much of a file one request holds.
const chunkBytes = 256 << 10

// A Load is files to load into tables, all or nothing.
type Load struct {
	// Schema holds CREATE TABLE statements that are part of the load. It may be empty.
	Schema string
	// Tables are loaded in order, so targets come first.
	Tables []TableFiles
	// Open opens one of the files. If it is nil, their names are paths on this machine.
	Open func(name string) (io.ReadCloser, error)
	// Progress may be nil. Its total is 0 if that is not known.
	Progress func(table, phase string, done, total int64)
}

// TableFiles are the files of one table, in order. The end of a name, such as .csv or .tbl.gz, tells the format.
type TableFiles struct {
	Table string
	Files []string
}

// A pathLoader is a connection within the process, to a database that can read the files itself.
type pathLoader interface {
	LoadPaths(context.Context, *api.LoadRequest_Start, func(*api.LoadResponse_Progress)) ([]int64, error)
}

// Load sends files to the database, and returns the number of rows that each table got.
func (c *caller) Load(ctx context.Context, load Load) (rows []int64, err error) {
	start, err := load.start()
	if err = cmp.Or(err, c.ready()); err != nil {
		return nil, err
	}
	start.Session = c.session
	if local, ok := c.conn.(pathLoader); ok && load.Open == nil {
		rows, err := local.LoadPaths(ctx, start, load.report)
		return rows, explain(err, nil)
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	stream, err := c.api.Load(ctx)
	if err != nil {
		return nil, err
	}
	go sendOrCancel(cancel, func() error { return load.send(ctx, stream, start) })
	for {
		response, err := stream.Recv()
		switch progress := response.GetProgress(); {
		case errors.Is(err, io.EOF):
			return rows, nil
		case err != nil:
			return nil, causeOf(ctx, err)
		case progress != nil:
			load.report(progress)
		default:
			rows = response.GetResult().GetRows()
		}
	}
}

func (l Load) report(p *api.LoadResponse_Progress) {
	l.Progress(p.GetTable(), p.GetPhase(), p.GetDone(), p.GetTotal())
}

// start checks that every file is there, so that a wrong name does not fail a load at its end.
func (l Load) start() (*api.LoadRequest_Start, error) {
	start := &api.LoadRequest_Start{Schema: l.Schema, ReportProgress: l.Progress != nil}
	for _, t := range l.Tables {
		table := &api.LoadRequest_Table{Name: t.Table}
		for _, name := range t.Files {
			file := &api.LoadRequest_File{Name: name}
			if l.Open == nil {
				switch info, err := os.Stat(name); {
				case err != nil:
					return nil, fileError("read "+name, err)
				case info.IsDir():
					return nil, newError(wrongObjectType, "%s is a directory; name the files in it", name)
				case info.Mode().IsRegular():
					file.Size = info.Size()
				}
			}
			table.Files = append(table.Files, file)
		}
		start.Tables = append(start.Tables, table)
	}
	return start, nil
}

func (l Load) send(ctx context.Context, stream api.Database_LoadClient, start *api.LoadRequest_Start) error {
	for _, table := range start.Tables {
		for _, file := range table.Files {
			file.Name = strings.ToValidUTF8(file.Name, "?")
		}
	}
	if err := stream.Send(&api.LoadRequest{Part: &api.LoadRequest_Start_{Start: start}}); err != nil {
		return err
	}
	if l.Open == nil {
		l.Open = func(name string) (io.ReadCloser, error) { return os.Open(name) }
	}
	buffer := make([]byte, chunkBytes)
	for _, table := range l.Tables {
		for _, name := range table.Files {
			file, err := l.Open(name)
			if err != nil {
				return fileError("read "+name, err)
			}
			// Closing the file ends a read that waits.
			stop := context.AfterFunc(ctx, func() { _ = file.Close() })
			err = sendChunks(file, name, buffer, func(data []byte) error {
				return stream.Send(&api.LoadRequest{Part: &api.LoadRequest_Data{Data: data}})
			})
			if !stop() {
				return nil
			}
			if _ = file.Close(); err == nil {
				err = stream.Send(&api.LoadRequest{Part: &api.LoadRequest_EndOfFile{EndOfFile: true}})
			}
			if err != nil {
				return err
			}
		}
	}
	return stream.CloseSend()
}

// sendChunks reuses buffer, since a request has been encoded by the time it is sent.
func sendChunks(r io.Reader, name string, buffer []byte, send func([]byte) error) error {
	for {
		n, readErr := r.Read(buffer)
		if n > 0 {
			if err := send(buffer[:n]); err != nil {
				return err
			}
		}
		if readErr == io.EOF { //nolint:errorlint // only this very value means that the file is whole
			return nil
		} else if readErr != nil {
			return fileError("read "+name, readErr)
		}
	}
}

func fileError(action string, cause error) error {
	code := ioError
	if errors.Is(cause, fs.ErrNotExist) {
		code = undefinedFile
	} else if errors.Is(cause, fs.ErrPermission) {
		code = insufficientRights
	}
	if path := new(fs.PathError); errors.As(cause, &path) {
		cause = path.Err
	}
	e := newError(code, "cannot %s: %v", action, cause)
	if !errors.Is(cause, io.EOF) { // which would pass for the end of a stream
		e.cause = cause
	}
	return e
}

// sendOrCancel ignores io.EOF: the server has then ended the call, and the receiver learns why.
func sendOrCancel(cancel context.CancelCauseFunc, send func() error) {
	if err := send(); err != nil && !errors.Is(err, io.EOF) {
		cancel(err)
	}
}

// causeOf prefers the sender's failure to the cancellation that it led to.
func causeOf(ctx context.Context, err error) error {
	if err != nil && codeOf(context.Cause(ctx)) != "" {
		return context.Cause(ctx)
	}
	return err
}
