package intake

import (
	"strings"

	"rpkdb/internal/csv"
	"rpkdb/internal/types"
)

// What can be wrong with a record.
const (
	unclosedQuote = "a quoted field is never closed; the file may be cut off, or need --no-quotes"
	textAfter     = `text follows a closing quote; double each " within a quoted field, or use --no-quotes if the file quotes nothing`
)

// A splitter reads delimited text leniently, and gives each record in the form that all formats share.
type splitter struct {
	*csv.Scanner
	fields []field
}

func newSplitter(separator byte, noQuotes bool) splitter {
	return splitter{Scanner: csv.NewScanner(csv.Dialect{Rules: csv.Lenient, Separator: separator, Quote: '"', Escape: '"', NoQuotes: noQuotes})}
}

// split is Scan, and also sets fields.
func (s *splitter) split(text string, ended bool) (length int, lines int64, err error) {
	length, lines, err = s.Scan(text, ended)
	fields := types.Sized(s.fields, len(s.Fields))
	for i, f := range s.Fields {
		if fields[i] = (field{f.Text, bare}); f.Quoted {
			fields[i].form = quoted
		}
	}
	s.fields = fields
	return length, lines, err
}

func countLines(text string) int64 { return int64(strings.Count(text, "\n")) }

// isBlank is true for a record of nothing but separators and spaces.
func isBlank(fields []field) bool { return filled(fields) == 0 }

func filled(fields []field) (count int) {
	for _, f := range fields {
		if trim(f.text) != "" {
			count++
		}
	}
	return count
}

func cloneFields(fields []field) []field {
	clone := make([]field, len(fields))
	for i, f := range fields {
		clone[i] = field{strings.Clone(f.text), f.form}
	}
	return clone
}
