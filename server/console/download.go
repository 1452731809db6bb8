package console

import (
	"net/http"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/server"
	"rpkdb/server/text"
)

const sendBytes = 64 << 10

// download sends the whole result of a script's last query, as the command's spreadsheet format has it.
func (c *console) download(w http.ResponseWriter, r *http.Request, request struct{ SQL string }) error {
	script, err := parseQueries(request.SQL)
	if err != nil {
		return err
	}
	v := c.visit(r)
	defer v.Close()
	out := &csvSender{w: w, session: v.Session}
	for i := 0; i < len(script) && err == nil; i++ {
		if i < len(script)-1 {
			_, err = v.show(r.Context(), script[i], 0)
		} else {
			_, err = v.Run(r.Context(), script[i], nil, out)
		}
	}
	switch {
	case err != nil && out.started:
		// Breaking the connection tells the browser that the file is incomplete.
		panic(http.ErrAbortHandler)
	case err != nil:
		return err
	case out.columns == nil:
		return sqlerr.New(sqlerr.NoDataFound, "there is no result to download")
	}
	_ = out.send()
	return nil
}

// A csvSender is the server.Receiver of a download.
type csvSender struct {
	w       http.ResponseWriter
	session *server.Session
	columns []server.Column
	// held is what has not been sent.
	held, cell []byte
	started    bool
}

func (s *csvSender) Columns(columns []server.Column) error {
	s.columns, s.held = columns, []byte(text.ByteOrderMark)
	for _, c := range columns {
		s.held = append(text.AppendCSV(s.held, c.Name, true), ',')
	}
	s.held[len(s.held)-1] = '\n'
	return nil
}

func (s *csvSender) Rows(n int, values []*types.Vector) error {
	for row := range n {
		for c, vector := range values {
			switch t := s.columns[c].Type; {
			case vector.IsNull(row):
			case t.IsNumber():
				s.held = types.AppendFormat(s.held, t, vector.Get(row))
			default:
				s.cell = s.session.Zone().AppendFormat(s.cell[:0], t, vector.Get(row))
				s.held = text.AppendCSV(s.held, string(s.cell), true)
			}
			s.held = append(s.held, ',')
		}
		if s.held[len(s.held)-1] = '\n'; len(s.held) >= sendBytes {
			if err := s.send(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (*csvSender) Done(server.Summary) error { return nil }

func (s *csvSender) send() error {
	if !s.started {
		s.started = true
		s.w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	}
	_, err := deadlineWriter{s.w}.Write(s.held)
	if s.held = s.held[:0]; err != nil {
		return sqlerr.New(sqlerr.ConnectionFailure, "the client stopped taking the download: %v", err)
	}
	return nil
}
