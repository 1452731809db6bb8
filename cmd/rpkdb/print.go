package main

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"rpkdb/internal/sqlerr"
	"rpkdb/server/api"
	"rpkdb/server/client"
	"rpkdb/server/text"
)

// A printer writes results to standard output, and the rest to standard error.
type printer struct {
	formatName string
	stats      bool

	out *bufio.Writer
	// columns are those of the result in hand. Its format starts with the first row, so that an early error prints nothing.
	columns []text.Column
	format  format
	results int
	// observe, if it is not nil, sees every row.
	observe func(cells []string)
}

func (p *printer) addFormatFlag(cmd *cobra.Command) {
	cmd.Flags().StringVar(&p.formatName, "format", "table", "how to print results: "+formatNames)
}

func (p *printer) addFlags(cmd *cobra.Command) {
	p.addFormatFlag(cmd)
	cmd.Flags().BoolVar(&p.stats, "stats", false, "print each statement's figures, as a line of JSON on standard error")
}

func (p *printer) start() error {
	if formats[p.formatName] == nil {
		return usagef("--format is %s, not %q", formatNames, p.formatName)
	}
	if p.formatName == "parquet" && term.IsTerminal(int(os.Stdout.Fd())) {
		return usagef("Parquet is not text; redirect the output to a file")
	}
	p.out = bufio.NewWriterSize(os.Stdout, 64<<10)
	return nil
}

// query runs a statement and prints what comes of it. The session may be "".
func (p *printer) query(ctx context.Context, db *client.DB, session, sql string) (summary *api.Summary, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := db.API().Query(ctx, &api.QueryRequest{Sql: sql, Session: session})
	for err == nil {
		var response *api.QueryResponse
		response, err = stream.Recv()
		switch part := response.GetPart().(type) {
		case *api.QueryResponse_Header_:
			p.header(part.Header.Columns)
		case *api.QueryResponse_Rows:
			err = p.rows(part.Rows.Columns)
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

func (p *printer) header(columns []*api.Column) {
	for _, c := range columns {
		p.columns = append(p.columns, text.ColumnOf(c))
	}
}

// rows takes nil for none.
func (p *printer) rows(values []*api.Values) error {
	if p.format == nil {
		if p.results++; p.results > 1 && p.formatName == "parquet" {
			return sqlerr.Unsupported("a second result in one Parquet file")
		}
		p.format = formats[p.formatName](p.out, p.columns)
	}
	if len(values) > 0 {
		for row := range values[0].Len() {
			if err := p.format.row(values, row); err != nil {
				return err
			}
			if p.observe != nil {
				p.observe(text.Cells(p.columns, values, row))
			}
		}
	}
	return nil
}

func (p *printer) done(summary *api.Summary) error {
	for _, notice := range summary.GetNotices() {
		notef("NOTICE: %s", notice)
	}
	if p.columns == nil {
		notef("%s", summary.GetTag())
	} else if err := p.endResult(); err != nil {
		return err
	}
	if !p.stats {
		return nil
	}
	return printStats(summary.GetStats())
}

func (p *printer) endResult() error {
	err := p.rows(nil)
	if err == nil {
		err = p.format.end()
	}
	return cmp.Or(err, p.abandon())
}

// abandon leaves the result in hand as it stands.
func (p *printer) abandon() error {
	p.columns, p.format = nil, nil
	return p.out.Flush()
}

func printStats(s *api.Stats) error {
	if s.RowsRead == nil {
		s.RowsRead = map[string]int64{}
	}
	return json.NewEncoder(os.Stderr).Encode(struct {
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
