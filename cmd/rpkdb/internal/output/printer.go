// Package output prints the results of statements as a table, CSV, JSON or Parquet.
// It takes the messages of package api, and writes only to the two streams that it is given.
package output

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"rpkdb/internal/sqlerr"
	"rpkdb/server/api"
	"rpkdb/server/client"
	"rpkdb/server/text"
)

// A Printer writes results to one stream, and tags, notices and figures to another.
type Printer struct {
	// Format is one of Formats. It may change between results.
	Format string
	// Stats asks for each statement's figures, as a line of JSON.
	Stats bool
	// Observe, if it is not nil, sees every row.
	Observe func(cells []string)

	out   *bufio.Writer
	notes io.Writer
	// columns are those of the result in hand. Its format starts with the first row, so that an early error prints nothing.
	columns []text.Column
	format  format
	results int
}

// NewPrinter takes one of Formats.
func NewPrinter(format string, results, notes io.Writer) *Printer {
	return &Printer{Format: format, out: bufio.NewWriterSize(results, 64<<10), notes: notes}
}

// Notef prints a line that is no part of a result.
func (p *Printer) Notef(format string, args ...any) {
	_, _ = fmt.Fprintf(p.notes, format+"\n", args...)
}

// Query runs a statement and prints what comes of it. The session may be "".
func (p *Printer) Query(ctx context.Context, db *client.DB, session, sql string) (summary *api.Summary, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := db.API().Query(ctx, &api.QueryRequest{Sql: sql, Session: session})
	for err == nil {
		var response *api.QueryResponse
		response, err = stream.Recv()
		switch part := response.GetPart().(type) {
		case *api.QueryResponse_Header_:
			p.Header(part.Header.Columns)
		case *api.QueryResponse_Rows:
			err = p.Rows(part.Rows.Columns)
		case *api.QueryResponse_Summary:
			summary = part.Summary
		}
	}
	if !errors.Is(err, io.EOF) {
		return nil, errors.Join(err, p.abandon())
	}
	if summary.GetTag() == "" {
		return summary, nil
	}
	return summary, p.done(summary)
}

// Header starts a result.
func (p *Printer) Header(columns []*api.Column) {
	for _, c := range columns {
		p.columns = append(p.columns, text.ColumnOf(c))
	}
}

// Rows prints some of the result's rows, given a column at a time. nil stands for none.
func (p *Printer) Rows(values []*api.Values) error {
	if p.format == nil {
		if p.results++; p.results > 1 && p.Format == "parquet" {
			return sqlerr.Unsupported("a second result in one Parquet file")
		}
		p.format = formats[p.Format](p.out, p.columns)
	}
	if len(values) > 0 {
		for row := range values[0].Len() {
			if err := p.format.row(values, row); err != nil {
				return err
			}
			if p.Observe != nil {
				p.Observe(text.Cells(p.columns, values, row))
			}
		}
	}
	return nil
}

func (p *Printer) done(summary *api.Summary) error {
	for _, notice := range summary.GetNotices() {
		p.Notef("NOTICE: %s", notice)
	}
	if p.columns == nil {
		p.Notef("%s", summary.GetTag())
	} else if err := p.EndResult(); err != nil {
		return err
	}
	if !p.Stats {
		return nil
	}
	return p.printStats(summary.GetStats())
}

// EndResult ends the result that Header started, and flushes it.
func (p *Printer) EndResult() error {
	err := p.Rows(nil)
	if err == nil {
		err = p.format.end()
	}
	return cmp.Or(err, p.abandon())
}

// abandon flushes what has been printed of the result in hand, and forgets it.
func (p *Printer) abandon() error {
	p.columns, p.format = nil, nil
	return p.out.Flush()
}

func (p *Printer) printStats(s *api.Stats) error {
	if s.RowsRead == nil {
		s.RowsRead = map[string]int64{}
	}
	return json.NewEncoder(p.notes).Encode(struct {
		MS             float64          `json:"ms"`
		Jobs           int32            `json:"jobs"`
		RowsRead       map[string]int64 `json:"rows_read"`
		BytesSent      int64            `json:"bytes_sent"`
		EstimatedRows  int64            `json:"estimated_rows"`
		EstimatedBytes int64            `json:"estimated_bytes"`
		PeakBytes      int64            `json:"peak_bytes"`
		SpilledBytes   int64            `json:"spilled_bytes"`
	}{
		MS: float64(s.Microseconds) / 1000, Jobs: s.Jobs, RowsRead: s.RowsRead, BytesSent: s.BytesSent,
		EstimatedRows: s.EstimatedRows, EstimatedBytes: s.EstimatedBytes, PeakBytes: s.PeakBytes, SpilledBytes: s.SpilledBytes,
	})
}
