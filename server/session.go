package server

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
	"rpkdb/queries/bind"
	"rpkdb/server/write"
)

// A Column is one column of a result.
type Column struct {
	Name string
	Type types.Type
}

// A Receiver takes the results of statements, one statement after another.
type Receiver interface {
	// Columns starts the result of a statement that has one.
	Columns(columns []Column) error
	// Rows takes its next rows. The vectors are valid only during the call.
	Rows(n int, values []*types.Vector) error
	// Done ends a statement that succeeded.
	Done(summary Summary) error
}

// A Summary says what a statement did.
type Summary struct {
	// Tag is PostgreSQL's command tag, such as "SELECT 10".
	Tag string
	// Notice is a remark for the user, or "".
	Notice string
	// Time runs from the SQL text in to the last row out.
	Time                          time.Duration
	Jobs                          int
	RowsRead                      map[string]int64
	EstimatedRows, EstimatedBytes int64
	PeakBytes                     int64
}

// A Session runs one user's statements, one at a time.
type Session struct {
	node     *Node
	settings settings
}

// NewSession returns a session with the default settings.
func (n *Node) NewSession() *Session { return &Session{node: n} }

// Execute runs the statements of a script, and stops at the first error. The
// Position of that error counts from the start of the script.
func (s *Session) Execute(ctx context.Context, script string, out Receiver) error {
	for rest := script; rest != ""; {
		offset := len(script) - len(rest)
		var text string
		text, rest, _ = bind.Cut(rest)
		if err := s.executeOne(ctx, text, out); err != nil {
			var placed *sqlerr.Error
			if errors.As(err, &placed) && placed.Position > 0 {
				placed.Position += offset
			}
			return err
		}
	}
	return nil
}

func (s *Session) executeOne(ctx context.Context, text string, out Receiver) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = sqlerr.New(sqlerr.Internal, "internal error: %v", cause)
		}
	}()
	start := time.Now()
	statements, err := bind.Parse(text)
	if err != nil {
		return err
	}
	for _, parsed := range statements {
		summary, err := s.run(ctx, parsed, out)
		if err != nil {
			return err
		}
		summary.Time = time.Since(start)
		if err := out.Done(summary); err != nil {
			return err
		}
	}
	return nil
}

func (s *Session) run(ctx context.Context, parsed bind.Parsed, out Receiver) (Summary, error) {
	if err := ctx.Err(); err != nil {
		return Summary{}, err
	}
	v := s.node.Current()
	statement, err := bind.Bind(parsed, v)
	if err != nil {
		return Summary{}, err
	}
	switch statement := statement.(type) {
	case *bind.Select:
		return s.query(ctx, v, statement, out)
	case *bind.Explain:
		return s.explain(ctx, v, statement, out)
	case *bind.CreateTable:
		summary := Summary{Tag: "CREATE TABLE"}
		if statement.Table == nil {
			summary.Notice = fmt.Sprintf("table %q already exists, skipping", statement.Name)
		}
		_, _, err := s.node.writes.Lone(ctx, write.Request{Bulk: true}, func(txn *write.Txn) ([]byte, error) { return nil, addTable(ctx, txn, parsed) })
		return summary, err
	case *bind.Set:
		return s.settings.set(statement)
	case *bind.Show:
		value, err := s.settings.show(statement.Name)
		if err != nil {
			return Summary{}, err
		}
		return Summary{Tag: "SHOW"}, sendLines(out, statement.Name, []string{value})
	}
	return Summary{}, sqlerr.Unsupported("%s", strings.TrimPrefix(fmt.Sprintf("%T", statement), "*bind."))
}

// sendLines sends a result of one text column.
func sendLines(out Receiver, name string, lines []string) error {
	if err := out.Columns([]Column{{name, types.Type{ID: types.Text}}}); err != nil {
		return err
	}
	return out.Rows(len(lines), []*types.Vector{{Kind: types.KindText, Texts: lines}})
}
