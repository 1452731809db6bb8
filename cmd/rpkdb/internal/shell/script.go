package shell

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"rpkdb/cmd/rpkdb/internal/output"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries"
	"rpkdb/queries/parse"
	"rpkdb/server/api"
	"rpkdb/server/client"
)

// A script runs each statement as soon as it has been read.
type script struct {
	db      *client.DB
	session string
	out     *output.Printer
	// began is true once a transaction has begun.
	began bool
	// lookAhead holds a statement back until the next has been read, since that may be qgen's "limit 10;" for it.
	lookAhead bool
	// pending is what has been read and not run. It starts on line number line, counted from 0.
	pending strings.Builder
	line    int
}

// RunScript runs the statements of text, which comes from intake.Decode, and stops at the first error.
// isWhole says that the text's source does not wait for answers, so that it is safe to read ahead.
func RunScript(ctx context.Context, db *client.DB, out *output.Printer, text io.Reader, isWhole bool) error {
	s := &script{out: out, lookAhead: isWhole}
	return s.inSession(ctx, db, func() error { return s.runDecoded(ctx, text) })
}

func (s *script) inSession(ctx context.Context, db *client.DB, work func() error) error {
	session, err := db.Session(ctx)
	if err != nil {
		return err
	}
	defer session.Close()
	s.db, s.session = db, session.ID()
	if err := work(); err != nil || !s.began {
		return err
	}
	// ROLLBACK has a notice only if there was nothing to roll back.
	ended, err := db.API().Execute(ctx, &api.ExecuteRequest{Sql: "ROLLBACK", Session: s.session})
	if err == nil && len(ended.Summaries[0].Notices) == 0 {
		s.out.Notef("NOTICE: the last transaction has no COMMIT, and was rolled back")
	}
	return err
}

// runDecoded is run, but at bytes outside the encoding it runs the whole statements before them, and marks the place.
func (s *script) runDecoded(ctx context.Context, text io.Reader) error {
	err := s.run(ctx, text)
	if sqlerr.CodeOf(err) != sqlerr.CharacterNotInRepertoire || errors.As(err, new(*client.Error)) {
		return err
	}
	if err := s.runComplete(ctx, false); err != nil {
		return err
	}
	placed := &client.Error{Code: string(sqlerr.CharacterNotInRepertoire), Message: err.Error(), Position: s.pending.Len() + 1}
	return pointAt(placed, s.pending.String(), s.line)
}

func (s *script) run(ctx context.Context, input io.Reader) error {
	lines := bufio.NewScanner(input)
	lines.Buffer(nil, parse.MaxTextBytes)
	lines.Split(scanWholeLines)
	for scanOrStop(ctx, lines) {
		s.pending.WriteString(lines.Text())
		if strings.Contains(lines.Text(), ";") {
			if err := s.runComplete(ctx, s.lookAhead); err != nil {
				return err
			}
		}
		if s.pending.Len() > parse.MaxTextBytes {
			if err := s.runComplete(ctx, false); err != nil {
				return err
			}
		}
		if s.pending.Len() > parse.MaxTextBytes {
			break
		}
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) || s.pending.Len() > parse.MaxTextBytes {
		return sqlerr.New(sqlerr.ProgramLimitExceeded, "the statement at line %d is longer than the limit of %d bytes", s.line+1, parse.MaxTextBytes)
	}
	if err := lines.Err(); err != nil {
		return err
	}
	if err := s.runComplete(ctx, false); err != nil {
		return err
	}
	// A blank rest makes no call, which would fail if the last statement had created the first user.
	if strings.Trim(s.pending.String(), " \t\r\n") == "" {
		return nil
	}
	return s.execute(ctx, s.pending.String())
}

// scanOrStop reads a line, but does not wait for one once ctx is done.
func scanOrStop(ctx context.Context, lines *bufio.Scanner) bool {
	scanned := make(chan bool, 1)
	go func() { scanned <- lines.Scan() }()
	select {
	case ok := <-scanned:
		return ok
	case <-ctx.Done():
		return false
	}
}

// scanWholeLines keeps line ends, which may be inside a string. It takes all the whole lines that it has.
func scanWholeLines(data []byte, atEOF bool) (int, []byte, error) {
	end := len(data)
	for !atEOF && end > 0 && data[end-1] != '\n' && data[end-1] != ';' {
		end--
	}
	if end == 0 {
		return 0, nil, nil
	}
	return end, data[:end], nil
}

func (s *script) runComplete(ctx context.Context, lookAhead bool) error {
	for text := s.pending.String(); ; {
		statement, rest, found := parse.Cut(text)
		if _, _, more := parse.Cut(rest); !found || lookAhead && !more {
			s.pending.Reset()
			s.pending.WriteString(text)
			return nil
		}
		if err := s.execute(ctx, statement); err != nil {
			return err
		}
		text = rest
	}
}

func (s *script) execute(ctx context.Context, statement string) error {
	summary, err := s.out.Query(ctx, s.db, s.session, statement)
	if err != nil {
		err = pointAt(err, statement, s.line)
	}
	s.began = s.began || summary.GetTag() == string(queries.Begin) || summary.GetTag() == string(queries.Start)
	s.line += strings.Count(statement, "\n")
	return err
}

// pointAt adds to err the line of statement that it is about, and a mark under the place.
func pointAt(err error, statement string, linesBefore int) error {
	var placed *client.Error
	if !errors.As(err, &placed) || placed.Position <= 0 {
		return err
	}
	const reach = 60
	at := min(placed.Position-1, len(statement))
	before := statement[strings.LastIndexByte(statement[:at], '\n')+1 : at]
	after, _, _ := strings.Cut(statement[at:], "\n")
	if runes := []rune(before); len(runes) > reach {
		before = "..." + string(runes[len(runes)-reach:])
	}
	if runes := []rune(after); len(runes) > reach {
		after = string(runes[:reach]) + "..."
	}
	if placed.Code == string(sqlerr.SyntaxError) && strings.ContainsRune(before+after, '\u00a0') {
		err = fmt.Errorf("%w; the line has a no-break space (U+00A0), which SQL does not take for a space", err)
	}
	plain := strings.NewReplacer("\t", " ", "\r", "")
	head := fmt.Sprintf("LINE %d: %s", linesBefore+strings.Count(statement[:at], "\n")+1, output.Printable(plain.Replace(before)))
	return fmt.Errorf("%w\n%s%s\n%s^", err, head, output.Printable(plain.Replace(after)), strings.Repeat(" ", utf8.RuneCountInString(head)))
}
