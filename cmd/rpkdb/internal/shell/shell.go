// Package shell runs SQL from a person at a terminal or from a script, in one session of a
// database, and prints through an output.Printer. Interact also uses the process's
// terminal, its signals and the user's history file; RunScript touches nothing else.
package shell

import (
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/peterh/liner"

	"rpkdb/cmd/rpkdb/internal/output"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/parse"
	"rpkdb/server/client"
)

// A shell runs the statements that a person types, and goes on after an error.
type shell struct {
	script
	editor  lineEditor
	history history
	// interrupts has a value once Ctrl-C has been pressed.
	interrupts chan os.Signal
	timing     bool
	// words are the names to complete. They are fetched when first needed after each statement.
	words []string
	// typed is the lines of the statement in hand.
	typed []string
}

// Interact prompts for statements until the user leaves or the session is lost.
func Interact(ctx context.Context, db *client.DB, out *output.Printer) error {
	// Here Ctrl-C ends a statement, and not the process.
	ctx, stop := signal.NotifyContext(context.WithoutCancel(ctx), syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	s := &shell{script: script{out: out}, interrupts: make(chan os.Signal, 1), timing: true}
	signal.Notify(s.interrupts, os.Interrupt)
	defer signal.Stop(s.interrupts)
	return s.inSession(ctx, db, func() error {
		s.editor = s.newEditor(ctx)
		defer s.editor.Close()
		s.history = openHistory(s.editor)
		s.out.Notef(`End a statement with ";". Type \? for help, and \q or Ctrl-D to leave.`)
		return s.converse(ctx)
	})
}

func (s *shell) converse(ctx context.Context) error {
	for {
		line, err := s.readLine(ctx)
		switch command := strings.TrimSpace(line); {
		case errors.Is(err, liner.ErrPromptAborted):
			s.typed = nil
			s.pending.Reset()
			continue
		case errors.Is(err, io.EOF):
			if s.out.Notef(""); len(s.typed) > 0 {
				s.out.Notef(`NOTICE: the last statement has no ";", and was not run`)
			}
			return nil
		case err != nil:
			return err
		case command == `\q`, len(s.typed) == 0 && (command == "quit" || command == "exit"):
			return nil
		case len(s.typed) == 0 && strings.HasPrefix(command, `\`):
			s.history.add([]string{command})
			err = s.runCommand(ctx, command)
		default:
			err = s.take(ctx, line)
		}
		if ctx.Err() != nil || isSessionLost(err) {
			return errors.Join(err, ctx.Err())
		} else if err != nil {
			s.out.Notef("%s", output.ErrorText(err))
		}
	}
}

// readLine prompts for a line, but stops waiting once ctx is done.
func (s *shell) readLine(ctx context.Context) (string, error) {
	prompt := "rpkdb> "
	if len(s.typed) > 0 {
		prompt = "  ...> "
	}
	type result struct {
		line string
		err  error
	}
	read := make(chan result, 1)
	go func() {
		line, err := s.editor.Prompt(prompt)
		read <- result{line, err}
	}()
	select {
	case r := <-read:
		return r.line, r.err
	case <-ctx.Done():
		return "", ctx.Err()
	}
}

// take adds a line, and runs the statements that it completes, up to the first that fails.
func (s *shell) take(ctx context.Context, line string) error {
	s.typed = append(s.typed, line)
	s.pending.WriteString(line + "\n")
	var statements []string
	text := s.pending.String()
	for statement, rest, found := parse.Cut(text); found; statement, rest, found = parse.Cut(text) {
		statements, text = append(statements, statement), rest
	}
	if s.pending.Reset(); isEmpty(text) {
		s.history.add(s.typed)
		s.typed = nil
	} else {
		s.pending.WriteString(text)
	}
	for _, statement := range statements {
		if err := s.runTimed(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}

// isEmpty is true for nothing but spaces and comments.
func isEmpty(sql string) bool {
	statements, err := parse.Script(sql)
	return err == nil && len(statements) == 0 && !strings.Contains(sql, ";")
}

func (s *shell) runTimed(ctx context.Context, statement string) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	// A Ctrl-C from before the statement is not for it.
	select {
	case <-s.interrupts:
	default:
	}
	go func() {
		select {
		case <-s.interrupts:
			cancel()
		case <-ctx.Done():
		}
	}()
	start := time.Now()
	s.line, s.words = 0, nil
	err := s.execute(ctx, statement)
	if err == nil && s.timing && !isEmpty(statement) {
		s.out.Notef("Time: %.3f ms", time.Since(start).Seconds()*1000)
	}
	return err
}

func isSessionLost(err error) bool {
	code := sqlerr.CodeOf(err)
	return code == sqlerr.ConnectionDoesNotExist || code == sqlerr.ConnectionFailure || code == sqlerr.AdminShutdown
}
