package shell

import (
	"cmp"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/peterh/liner"
)

// A history keeps what was typed from one run to the next. A failure to keep it is not worth a message.
type history struct {
	editor lineEditor
	path   string
}

// holdsPassword matches the statements that must not be kept, even if they are mistyped.
var holdsPassword = regexp.MustCompile(`(?is)\bpassword\s*(e?'|\$)|\b(user|role)\s.*\bpassword\b`)

func openHistory(editor lineEditor) history {
	h := history{editor: editor}
	if home, err := os.UserHomeDir(); err == nil {
		h.path = filepath.Join(cmp.Or(os.Getenv("XDG_STATE_HOME"), filepath.Join(home, ".local", "state")), "rpkdb", "history")
	}
	if path, set := os.LookupEnv("RPKDB_HISTORY"); set {
		h.path = path
	}
	text, _ := os.ReadFile(h.path)
	entries := slices.Collect(strings.Lines(string(text)))
	if len(entries) > 2*liner.HistoryLimit {
		entries = entries[len(entries)-liner.HistoryLimit:]
		_ = os.WriteFile(h.path, []byte(strings.Join(entries, "")), 0o600)
	}
	for _, entry := range entries {
		editor.AppendHistory(strings.TrimSuffix(entry, "\n"))
	}
	return h
}

// add keeps the lines of a statement as one entry, unless joining them could change its meaning.
func (h history) add(lines []string) {
	whole := strings.Join(lines, "\n")
	if strings.TrimSpace(whole) == "" || holdsPassword.MatchString(whole) {
		return
	}
	if !slices.ContainsFunc(lines[:len(lines)-1], func(line string) bool {
		return strings.Contains(line, "--") || strings.Contains(line, "$$") || strings.Count(line, "'")%2 == 1
	}) {
		for i := range lines {
			lines[i] = strings.TrimSpace(lines[i])
		}
		lines = []string{strings.Join(lines, " ")}
	}
	for _, line := range lines {
		h.editor.AppendHistory(line)
	}
	if h.path == "" || os.MkdirAll(filepath.Dir(h.path), 0o700) != nil {
		return
	}
	if file, err := os.OpenFile(h.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600); err == nil {
		_, _ = io.WriteString(file, strings.Join(lines, "\n")+"\n")
		_ = file.Close()
	}
}
