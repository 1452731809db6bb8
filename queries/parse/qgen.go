package parse

import (
	"regexp"
	"slices"
	"strings"
)

// TPC-H's query generator, qgen, writes two things that PostgreSQL's grammar lacks: a row count
// as a statement of its own, and a precision on an interval's field. This file accepts both.

// acceptQgen overwrites those forms with spaces, so that every position stays as it is.
func acceptQgen(sql string, tokens []token) string {
	return joinStrayLimits(blankIntervalPrecisions(sql, tokens), tokens)
}

// strayLimit matches a row count after a semicolon, at which Cut must not end the statement.
var strayLimit = regexp.MustCompile(`^;\s*(?i:limit)\s+(-1|[0-9]+)\s*;`)

// blankIntervalPrecisions overwrites the (3) of interval '90' day (3) with
// spaces. That is standard SQL, but PostgreSQL's grammar lacks it.
func blankIntervalPrecisions(sql string, tokens []token) string {
	blanked := []byte(sql)
	for ; len(tokens) >= 6; tokens = tokens[1:] {
		word := func(i int) string { return strings.ToLower(tokens[i].text(sql)) }
		if word(3) == "(" && word(5) == ")" && word(0) == "interval" && sql[tokens[1].start] == '\'' &&
			slices.Contains([]string{"year", "month", "day", "hour", "minute"}, word(2)) &&
			strings.Trim(word(4), "0123456789") == "" {
			for _, t := range tokens[3:6] {
				copy(blanked[t.start:], strings.Repeat(" ", int(t.end-t.start)))
			}
		}
	}
	return string(blanked)
}

// joinStrayLimits reads "query; LIMIT 10;" as one statement, and drops a "LIMIT -1;"
// in that place.
func joinStrayLimits(sql string, tokens []token) string {
	blanked := []byte(sql)
	word := func(i int) string {
		if i >= len(tokens) {
			return ";"
		}
		return strings.ToLower(tokens[i].text(sql))
	}
	blank := func(from, to int) {
		for _, t := range tokens[from:to] {
			copy(blanked[t.start:], strings.Repeat(" ", len(t.text(sql))))
		}
	}
	for i := 1; i < len(tokens); i++ {
		switch {
		case word(i) != ";" || word(i+1) != "limit":
		case word(i+2) == "-" && word(i+3) == "1" && word(i+4) == ";":
			blank(i+1, i+4)
		case strings.Trim(word(i+2), "0123456789") == "" && word(i+3) == ";":
			blank(i, i+1)
		}
	}
	return string(blanked)
}
