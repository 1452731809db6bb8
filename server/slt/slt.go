// Package slt runs scripts of SQL with their expected outcomes, for tests. It takes a file
// and connections to any database, and returns the records that went otherwise.
//
// A blank line ends each record, and a line that starts with # comes before one as a comment:
//
//	statement ok [TAG]       SQL follows; its last statement must have that command tag
//	statement error STATE    SQL follows, and must fail with that SQLSTATE
//	query                    one statement, a line of ----, and its rows as CSV, with NULL as NULL
//	connection NAME          the records that follow run on this connection
//
// Numbers are compared by value, to 15 significant digits unless both are written as integers.
package slt

import (
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"rpkdb/internal/sqlerr"
)

// A Conn is a session of some database. Its errors have a method SQLState.
type Conn interface {
	// Execute runs statements, and returns the tag of the last.
	Execute(ctx context.Context, sql string) (tag string, err error)
	// Query returns values in PostgreSQL's text form, or as NULL, and tells which columns hold numbers.
	Query(ctx context.Context, sql string) (rows [][]string, numbers []bool, err error)
}

type record struct {
	line int
	// kind is the first word or two, and argument the rest of that line.
	kind, argument string
	sql, rows      string
}

// Run runs every record of a file, and returns all that went otherwise than it says.
func Run(ctx context.Context, path string, connect func() (Conn, error)) error {
	records, err := read(path)
	if err != nil {
		return err
	}
	var faults []error
	conns, current := map[string]Conn{}, ""
	for _, r := range records {
		if r.kind == "connection" {
			current = r.argument
			continue
		}
		if conns[current] == nil {
			if conns[current], err = connect(); err != nil {
				return err
			}
		}
		if err := r.run(ctx, conns[current]); err != nil {
			faults = append(faults, fmt.Errorf("%s:%d: %s\n%w", path, r.line, r.sql, err))
		}
	}
	return errors.Join(faults...)
}

func read(path string) (records []record, err error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	lines := strings.Split(strings.ReplaceAll(string(text), "\r\n", "\n")+"\n", "\n")
	for at := 0; at < len(lines); at++ {
		if lines[at] == "" || lines[at][0] == '#' {
			continue
		}
		r, end := record{line: at + 1}, at+slices.Index(lines[at:], "")
		for _, kind := range []string{"statement ok", "statement error", "query", "connection"} {
			if rest, found := strings.CutPrefix(lines[at]+" ", kind+" "); found {
				r.kind, r.argument = kind, strings.TrimSpace(rest)
			}
		}
		var hasRows bool
		r.sql, r.rows, hasRows = strings.Cut(strings.Join(lines[at+1:end], "\n"), "\n----")
		if r.kind == "" || hasRows != (r.kind == "query") || (r.sql == "") != (r.kind == "connection") || r.kind == "statement error" && r.argument == "" {
			return nil, fmt.Errorf("%s:%d: this is no record", path, r.line)
		}
		records, at = append(records, r), end
	}
	if len(records) == 0 {
		return nil, fmt.Errorf("%s has no records", path)
	}
	return records, nil
}

func (r record) run(ctx context.Context, conn Conn) error {
	if r.kind == "query" {
		return r.query(ctx, conn)
	}
	switch tag, err := conn.Execute(ctx, r.sql); {
	case r.kind == "statement error" && string(sqlerr.CodeOf(err)) == r.argument:
	case err != nil:
		return fmt.Errorf("got error %s: %w; want %s %s", sqlerr.CodeOf(err), err, r.kind, r.argument)
	case r.kind == "statement error" || r.argument != "" && tag != r.argument:
		return fmt.Errorf("got %s; want %s %s", tag, r.kind, r.argument)
	}
	return nil
}

func (r record) query(ctx context.Context, conn Conn) error {
	reader := csv.NewReader(strings.NewReader(r.rows))
	reader.FieldsPerRecord = -1
	want, err := reader.ReadAll()
	if err != nil {
		return err
	}
	got, numbers, err := conn.Query(ctx, r.sql)
	if err != nil {
		return fmt.Errorf("got error %s: %w", sqlerr.CodeOf(err), err)
	}
	same := slices.EqualFunc(got, want, func(got, want []string) bool {
		same := len(got) == len(want)
		for c := 0; same && c < len(got); c++ {
			same = got[c] == want[c] || numbers[c] && sameNumber(got[c], want[c])
		}
		return same
	})
	if !same {
		return fmt.Errorf(" got %q\nwant %q", got, want)
	}
	return nil
}

func sameNumber(a, b string) bool {
	x, errX := strconv.ParseFloat(a, 64)
	y, errY := strconv.ParseFloat(b, 64)
	return errX == nil && errY == nil && strings.ContainsAny(a+b, ".e") && math.Abs(x-y) <= 1e-14*min(math.Abs(x), math.Abs(y))
}
