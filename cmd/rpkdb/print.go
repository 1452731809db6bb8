package main

import (
	"bufio"
	"encoding/json"
	"os"

	"github.com/spf13/cobra"

	"rpkdb/partition/types"
	"rpkdb/server"
)

// A format writes one result. A write's failure stays in the bufio.Writer, whose Flush reports it.
type format interface {
	row(values []*types.Vector, row int)
	end()
}

var formats = map[string]func(*bufio.Writer, []server.Column) format{"table": newTable, "csv": newCSV, "json": newJSON}

// A printer is a server.Receiver that writes results to standard output, and the rest to standard error.
type printer struct {
	formatName string
	stats      bool

	out *bufio.Writer
	// columns are those of the result in hand. Its format starts with the first row, so that an early error prints nothing.
	columns []server.Column
	format  format
}

func (p *printer) addFormatFlag(cmd *cobra.Command) {
	cmd.Flags().StringVar(&p.formatName, "format", "table", "how to print results: table, csv or json")
}

func (p *printer) addFlags(cmd *cobra.Command) {
	p.addFormatFlag(cmd)
	cmd.Flags().BoolVar(&p.stats, "stats", false, "print each statement's figures, as a line of JSON on standard error")
}

func (p *printer) start() error {
	if formats[p.formatName] == nil {
		return usagef("--format is table, csv or json, not %q", p.formatName)
	}
	p.out = bufio.NewWriterSize(os.Stdout, 64<<10)
	return nil
}

// Columns implements server.Receiver.
func (p *printer) Columns(columns []server.Column) error {
	p.columns = columns
	return nil
}

// Rows implements server.Receiver.
func (p *printer) Rows(n int, values []*types.Vector) error {
	if p.format == nil {
		p.format = formats[p.formatName](p.out, p.columns)
	}
	for row := range n {
		p.format.row(values, row)
	}
	_, err := p.out.Write(nil)
	return err
}

// Done implements server.Receiver.
func (p *printer) Done(summary server.Summary) error {
	if summary.Notice != "" {
		notef("NOTICE: %s", summary.Notice)
	}
	if p.columns == nil {
		notef("%s", summary.Tag)
	} else if err := p.Rows(0, nil); err != nil {
		return err
	} else {
		p.format.end()
	}
	if err := p.abandon(); err != nil || !p.stats {
		return err
	}
	return printStats(summary)
}

// abandon leaves the result in hand as it stands.
func (p *printer) abandon() error {
	p.columns, p.format = nil, nil
	return p.out.Flush()
}

func printStats(s server.Summary) error {
	if s.RowsRead == nil {
		s.RowsRead = map[string]int64{}
	}
	return json.NewEncoder(os.Stderr).Encode(struct {
		MS             float64          `json:"ms"`
		Jobs           int              `json:"jobs"`
		RowsRead       map[string]int64 `json:"rows_read"`
		BytesSent      int64            `json:"bytes_sent"`
		EstimatedRows  int64            `json:"estimated_rows"`
		EstimatedBytes int64            `json:"estimated_bytes"`
		PeakBytes      int64            `json:"peak_bytes"`
		SpilledBytes   int64            `json:"spilled_bytes"`
	}{
		MS: float64(s.Time.Microseconds()) / 1000, Jobs: s.Jobs, RowsRead: s.RowsRead,
		EstimatedRows: s.EstimatedRows, EstimatedBytes: s.EstimatedBytes, PeakBytes: s.PeakBytes,
	})
}
