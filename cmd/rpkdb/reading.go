package main

import (
	"os"
	"slices"
	"strconv"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"rpkdb/cmd/rpkdb/internal/output"
	"rpkdb/loader/intake"
)

const encodingUsage = "the `encoding` of text with no byte-order mark, such as windows-1252 or shift_jis (default: utf-8)"

// readingFlags are those of a command that reads the user's files.
type readingFlags struct {
	table, separator, header, footer string
	options                          intake.Options
}

func (r *readingFlags) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&r.table, "table", "", "the `table` that all the files are for (default: by their names)")
	flags.StringVar(&r.separator, "separator", "", "the `character` between fields, or tab")
	flags.StringVar(&r.options.Encoding, "encoding", "", encodingUsage)
	flags.StringVar(&r.options.Decimal, "decimal", "", "the decimal `mark`: point or comma")
	flags.StringVar(&r.options.Dates, "dates", "", "the `order` in dates such as 01/02/2024: dmy, mdy or ymd; or serial, for a spreadsheet's counts of days")
	flags.StringArrayVar(&r.options.Nulls, "null", nil, "a `text` that stands for NULL, such as NA; may be repeated")
	flags.StringVar(&r.header, "header", "", "the `line` that names the columns, or none if the fields are in the table's order")
	flags.StringVar(&r.footer, "footer", "", "the number of `rows` at the end to leave out")
	flags.BoolVar(&r.options.NoQuotes, "no-quotes", false, `take " for an ordinary character`)
	flags.BoolVar(&r.options.SkipUnknown, "skip-unknown", false, "leave out columns that the table lacks")
}

func (r *readingFlags) parse() error {
	switch {
	case r.separator == "tab", r.separator == `\t`:
		r.options.Separator = '\t'
	case len(r.separator) == 1:
		r.options.Separator = r.separator[0]
	case r.separator != "":
		return usagef("--separator takes one ASCII character, or tab, not %q", r.separator)
	}
	if line, err := strconv.Atoi(r.header); err == nil && line > 0 {
		r.options.Header = line
	} else if r.header == "none" {
		r.options.Header = intake.NoHeader
	} else if r.header != "" {
		return usagef("--header takes a line's number, counted from 1, or none, not %q", r.header)
	}
	if rows, err := strconv.Atoi(r.footer); err == nil {
		r.options.Footer = &rows
	} else if r.footer != "" {
		return usagef("--footer takes a number of rows, not %q", r.footer)
	}
	if err := r.options.Validate(); err != nil {
		return usageError{err}
	}
	return nil
}

// find checks the flags, sets options from them, and groups the files. With no path it takes standard input.
func (r *readingFlags) find(paths []string, options *intake.Options) ([]intake.Group, error) {
	if len(paths) == 0 && term.IsTerminal(int(os.Stdin.Fd())) {
		return nil, usagef("name some files or a folder")
	} else if len(paths) == 0 {
		paths = []string{intake.StandardInput}
	}
	if first := slices.Index(paths, intake.StandardInput); first >= 0 && r.table == "" {
		return nil, usagef("name the table for standard input with --table T")
	} else if first >= 0 && slices.Contains(paths[first+1:], intake.StandardInput) {
		return nil, usagef("standard input can be named only once")
	}
	if err := r.parse(); err != nil {
		return nil, err
	}
	*options = r.options
	return intake.Find(paths, r.table, intake.Options{Notice: func(text string) { notef("NOTICE: %s", output.Printable(text)) }})
}
