package main

import (
	"os"
	"slices"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"rpkdb/cmd/rpkdb/internal/output"
)

const formatNames = "table, csv, spreadsheet, json, jsonl or parquet"

// outputFlags are those of a command that prints results.
type outputFlags struct {
	format string
	stats  bool
}

func (o *outputFlags) addFormatFlag(cmd *cobra.Command) {
	cmd.Flags().StringVar(&o.format, "format", "table", "how to print results: "+formatNames)
}

func (o *outputFlags) addFlags(cmd *cobra.Command) {
	o.addFormatFlag(cmd)
	cmd.Flags().BoolVar(&o.stats, "stats", false, "print each statement's figures, as a line of JSON on standard error")
}

// printer checks the flags, and returns one for standard output and standard error.
func (o *outputFlags) printer() (*output.Printer, error) {
	if !slices.Contains(output.Formats(), o.format) {
		return nil, usagef("--format is %s, not %q", formatNames, o.format)
	}
	if o.format == "parquet" && term.IsTerminal(int(os.Stdout.Fd())) {
		return nil, usagef("Parquet is not text; redirect the output to a file")
	}
	p := output.NewPrinter(o.format, os.Stdout, os.Stderr)
	p.Stats = o.stats
	return p, nil
}
