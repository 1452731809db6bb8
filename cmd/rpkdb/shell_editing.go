package main

import (
	"bufio"
	"cmp"
	"context"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/peterh/liner"

	"rpkdb/loader/propose"
	"rpkdb/server/api"
	"rpkdb/server/client"
)

var keywords = strings.Fields(`ALTER ANALYZE AND AS ASC BEGIN BETWEEN BY CASCADE CASE COLUMN COMMIT CONFLICT CONSTRAINT COUNT CREATE
	CROSS DEFAULT DELETE DESC DISTINCT DROP ELSE END EXCEPT EXISTS EXPLAIN FOREIGN FROM FULL GROUP HAVING ILIKE INDEX INNER INSERT
	INTERSECT INTERVAL INTO JOIN KEY LEFT LIKE LIMIT NOT NULL OFFSET ORDER OUTER OVER PARTITION PRIMARY REFERENCES RETURNING RIGHT
	ROLLBACK SAVEPOINT SELECT SET SHOW TABLE THEN TRUNCATE UNION UNIQUE UPDATE USING VALUES VIEW WHEN WHERE WITH`)

// namesIn returns the names of tables, views and columns, as SQL writes them. It gives up on a slow server.
func namesIn(ctx context.Context, db *client.DB) []string {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	described, _ := db.API().GetSchema(ctx, &api.GetSchemaRequest{})
	var names []string
	for _, t := range described.GetTables() {
		names = append(names, t.Name)
		for _, c := range t.Columns {
			names = append(names, c.Name)
		}
	}
	for _, v := range described.GetViews() {
		names = append(append(names, v.Name), v.Columns...)
	}
	names = slices.DeleteFunc(names, func(name string) bool { return printable(name) != name })
	for i, name := range names {
		names[i] = propose.Identifier(name)
	}
	return names
}

// complete returns what may stand for the word that ends at a character of line, and the text around that word.
func complete(line string, at int, names []string) (head string, choices []string, tail string) {
	runes, start := []rune(line), at
	for start > 0 && (unicode.IsLetter(runes[start-1]) || unicode.IsDigit(runes[start-1]) || strings.ContainsRune(`_"\`, runes[start-1])) {
		start--
	}
	head, word, tail := string(runes[:start]), string(runes[start:at]), string(runes[at:])
	// A tab that is pasted as indentation, or within a string, stays one.
	if word == "" || strings.Count(head, "'")%2 == 1 {
		return head, []string{word + "\t"}, tail
	}
	lower := strings.ToLower(word)
	for _, name := range slices.Concat(names, shellCommands) {
		if strings.HasPrefix(name, lower) || strings.HasPrefix(name, word) || strings.HasPrefix(strings.ToLower(name), `"`+lower) {
			choices = append(choices, name)
		}
	}
	for _, keyword := range keywords {
		switch {
		case !strings.HasPrefix(strings.ToLower(keyword), lower) || strings.HasPrefix(head, `\`):
		case word == lower:
			choices = append(choices, strings.ToLower(keyword))
		default:
			choices = append(choices, keyword)
		}
	}
	slices.Sort(choices)
	return head, slices.Compact(choices), tail
}

// A history keeps what was typed from one run to the next. A failure to keep it is not worth a message.
type history struct {
	editor lineEditor
	path   string
}

var holdsPassword = regexp.MustCompile(`(?i)\bpassword\s*(e?'|\$)`)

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
