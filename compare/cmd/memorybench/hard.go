package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"

	"github.com/dustin/go-humanize"
	"github.com/jackc/pgx/v5/pgconn"
)

// mostOverLimit is how far resident memory may pass --memory.
const mostOverLimit = 1.25

// A hardCase is work that would take far more than the limit if nothing bounded it.
type hardCase struct {
	name string
	// needs makes its tables, unless an earlier case has.
	needs *fixture
	// memory, if not "", is the limit in place of --memory.
	memory string
	// run fails on a wrong answer. It may return a remark for the report.
	run func(ctx context.Context, s *served) (remark string, err error)
}

// A fixture is a database that cases share.
type fixture struct{ statements []string }

// runHardCases gives each case a server of its own, so that none inherits the memory of another.
func (c config) runHardCases(ctx context.Context, program, work string, out io.Writer) error {
	chosen, err := regexp.Compile(c.only)
	if err != nil {
		return err
	}
	fmt.Fprint(out, "| case | seconds | peak resident MiB | limit | peak / limit | |\n|---|--:|--:|--:|--:|---|\n")
	dirs, failures := map[*fixture]string{}, error(nil)
	for _, h := range hardCases {
		if !chosen.MatchString(h.name) {
			continue
		}
		if dirs[h.needs] == "" {
			if dirs[h.needs], err = h.needs.make(ctx, program, work, c.memory); err != nil {
				return err
			}
		}
		if h.memory == "" {
			h.memory = c.memory
		}
		if err := h.measure(ctx, program, dirs[h.needs], out); err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s: %w", h.name, err))
		}
	}
	return failures
}

func (f *fixture) make(ctx context.Context, program, work, memory string) (dir string, err error) {
	if dir, err = os.MkdirTemp(work, "case-"); err != nil {
		return "", err
	}
	s, err := serve(program, dir, memory)
	if err != nil {
		return "", err
	}
	return dir, errors.Join(s.exec(ctx, f.statements...), s.stop())
}

func (h hardCase) measure(ctx context.Context, program, dir string, out io.Writer) (err error) {
	limit, err := humanize.ParseBytes(h.memory)
	if err != nil {
		return err
	}
	s, err := serve(program, dir, h.memory)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.stop()) }()
	var remark string
	took, failure := timed(func() (err error) {
		remark, err = h.run(ctx, s)
		return err
	})
	peak, err := s.peakMiB()
	ratio := peak / float64(limit>>20)
	if ratio > mostOverLimit {
		failure = errors.Join(failure, fmt.Errorf("the peak is %.2f times the limit", ratio))
	}
	if failure != nil {
		remark = "FAILED " + remark
	}
	fmt.Fprintf(out, "| %s | %.1f | %.0f | %s | %.2f | %s |\n", h.name, took.Seconds(), peak, h.memory, ratio, remark)
	return errors.Join(failure, err)
}

// exec runs statements on a connection of their own, and drops their rows as they come.
func (s *served) exec(ctx context.Context, statements ...string) error {
	conn, err := pgconn.Connect(ctx, s.url())
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	for _, sql := range statements {
		if err := conn.Exec(ctx, sql).Close(); err != nil {
			return fmt.Errorf("%.80s: %w", sql, err)
		}
	}
	return nil
}

// A tally is what is checked of a result that is too large to keep: its rows, and the length of all its values.
type tally struct{ rows, bytes int }

func (s *served) expectTally(ctx context.Context, sql string, want tally) error {
	conn, err := pgconn.Connect(ctx, s.url())
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	var got tally
	result := conn.ExecParams(ctx, sql, nil, nil, nil, nil)
	for ; result.NextRow(); got.rows++ {
		for _, value := range result.Values() {
			got.bytes += len(value)
		}
	}
	if _, err = result.Close(); err == nil && got != want {
		err = fmt.Errorf("%.80s gave %+v, not %+v", sql, got, want)
	}
	return err
}

// expectOn checks the one value that a query gives.
func expectOn(ctx context.Context, conn *pgconn.PgConn, sql, want string) error {
	result := conn.ExecParams(ctx, sql, nil, nil, nil, nil).Read()
	if result.Err == nil && (len(result.Rows) != 1 || string(result.Rows[0][0]) != want) {
		return fmt.Errorf("%.80s gave %.80q, not %s", sql, result.Rows, want)
	}
	return result.Err
}

func (s *served) expect(ctx context.Context, sql, want string) error {
	conn, err := pgconn.Connect(ctx, s.url())
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	return expectOn(ctx, conn, sql, want)
}

// gives is a case that runs statements, the last of which must give one value.
func gives(want string, statements ...string) func(context.Context, *served) (string, error) {
	return func(ctx context.Context, s *served) (string, error) {
		last := len(statements) - 1
		if err := s.exec(ctx, statements[:last]...); err != nil {
			return "", err
		}
		return "", s.expect(ctx, statements[last], want)
	}
}

// sends is a case of one statement with a large result.
func sends(want tally, sql string) func(context.Context, *served) (string, error) {
	return func(ctx context.Context, s *served) (string, error) { return "", s.expectTally(ctx, sql, want) }
}

func hasCode(err error, code string) bool {
	var refusal *pgconn.PgError
	return errors.As(err, &refusal) && refusal.Code == code
}
