package shell

import (
	"bufio"
	"context"
	"io"
	"os"
	"strings"

	"github.com/peterh/liner"
	"golang.org/x/term"
)

// A lineEditor returns io.EOF at Ctrl-D, and liner.ErrPromptAborted at Ctrl-C.
type lineEditor interface {
	Prompt(prompt string) (string, error)
	AppendHistory(entry string)
	Close() error
}

func (s *shell) newEditor(ctx context.Context) lineEditor {
	// The editor draws on standard output, which is for results when it is redirected.
	if !term.IsTerminal(int(os.Stdout.Fd())) {
		return newPlainEditor()
	}
	editor := liner.NewLiner()
	editor.SetCtrlCAborts(true)
	editor.SetMultiLineMode(true)
	editor.SetTabCompletionStyle(liner.TabPrints)
	editor.SetWordCompleter(func(line string, at int) (string, []string, string) {
		if s.words == nil {
			s.words = namesIn(ctx, s.db)
		}
		return complete(line, at, s.words)
	})
	return editor
}

// A plainEditor leaves editing to the terminal, and prompts on standard error.
type plainEditor struct{ input *bufio.Reader }

func newPlainEditor() plainEditor { return plainEditor{bufio.NewReader(os.Stdin)} }

func (e plainEditor) Prompt(prompt string) (string, error) {
	_, _ = io.WriteString(os.Stderr, prompt)
	line, err := e.input.ReadString('\n')
	return strings.TrimSuffix(line, "\n"), err
}

func (plainEditor) AppendHistory(string) {}

func (plainEditor) Close() error { return nil }
