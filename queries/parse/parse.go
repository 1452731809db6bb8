package parse

import (
	"errors"
	"strings"
	"unicode/utf8"

	"github.com/pganalyze/pg_query_go/v6/parser"

	"rpkdb/internal/sqlerr"
	"rpkdb/queries/internal/words"
)

// A Statement is one statement of a script. It may be bound any number of times.
type Statement struct {
	// Text is the statement without its semicolon. Comments before it are part of it.
	Text string
	// Offset is the number of bytes of the script that come before Text.
	Offset int

	Tree *Node
}

const (
	byteOrderMark = "\uFEFF"
	whiteSpace    = " \t\n\r\f\v"
)

// Script cuts a script into statements and checks their syntax. The Position of
// an error, here and in binding, counts from the start of the script.
func Script(sql string) ([]Statement, error) {
	if err := checkText(sql); err != nil {
		return nil, err
	}
	if rest, found := strings.CutPrefix(sql, byteOrderMark); found {
		sql = strings.Repeat(" ", len(byteOrderMark)) + rest
	}
	return scriptOf(sql, literalLists(sql))
}

// scriptOf leaves some lists as text.
func scriptOf(sql string, lists []literalList) ([]Statement, error) {
	json, enforcements, err := parseToJSON(withoutLists(sql, lists))
	if err != nil {
		return nil, err
	}
	root, err := readTree(json, 0)
	if err != nil {
		return nil, err
	}
	var script []Statement
	for _, raw := range root.List("stmts") {
		start, end := raw.Int("stmt_location"), len(sql)
		if raw.Has("stmt_len") {
			end = start + raw.Int("stmt_len")
		}
		for ; len(enforcements) > 0 && int(enforcements[0].tokens[0].start) < end; enforcements = enforcements[1:] {
			enforcements[0].attach(raw.Get("stmt"))
		}
		for ; len(lists) > 0 && lists[0].from < end; lists = lists[1:] {
			if !lists[0].attach(raw.Get("stmt"), sql) {
				return scriptOf(sql, nil)
			}
		}
		text := strings.TrimLeft(sql[start:end], whiteSpace)
		script = append(script, Statement{Text: strings.TrimRight(text, whiteSpace), Offset: end - len(text), Tree: raw.Get("stmt")})
	}
	if len(lists) > 0 {
		return scriptOf(sql, nil)
	}
	return script, nil
}

func checkText(sql string) error {
	if len(sql) > MaxTextBytes {
		return sqlerr.New(sqlerr.ProgramLimitExceeded, "the SQL text has %d bytes, and the limit is %d", len(sql), MaxTextBytes)
	}
	if utf8.ValidString(sql) && strings.IndexByte(sql, 0) < 0 {
		return nil
	}
	for at := 0; ; {
		r, size := utf8.DecodeRuneInString(sql[at:])
		if r == 0 || r == utf8.RuneError && size == 1 {
			err := sqlerr.New(sqlerr.CharacterNotInRepertoire, `invalid byte sequence for encoding "UTF8": 0x%02x`, sql[at])
			err.Position = at + 1
			return err
		}
		at += size
	}
}

// parseToJSON runs the grammar. Only text that is long or wrong pays for a separate scan.
func parseToJSON(sql string) (string, []enforcement, error) {
	if len(sql) <= maxTokenDepth {
		if json, err := parser.ParseToJSON(sql); err == nil {
			return json, nil, nil
		}
	}
	tokens, err := scan(sql)
	if err != nil {
		return "", nil, parserError(sql, err)
	}
	if err := checkTokens(sql, tokens); err != nil {
		return "", nil, err
	}
	enforcements := findEnforcements(sql, tokens)
	json, err := parser.ParseToJSON(blankEnforcements(acceptQgen(sql, tokens), enforcements))
	if err != nil {
		return "", nil, parserError(sql, err)
	}
	return json, enforcements, nil
}

// grammarJSON is parseToJSON for text that is known not to be deep.
func grammarJSON(sql string) (string, error) {
	json, err := parser.ParseToJSON(sql)
	if err != nil {
		return "", parserError(sql, err)
	}
	return json, nil
}

// parserError gives a code to an error of the C parser, which reports only text.
func parserError(sql string, err error) error {
	var cause *parser.Error
	if !errors.As(err, &cause) {
		return err
	}
	out := sqlerr.New(sqlerr.SyntaxError, "%s", words.Shorten(cause.Message, 200))
	switch {
	case strings.HasPrefix(cause.Message, "memory exhausted"):
		out = ErrTooDeep()
	case strings.HasPrefix(cause.Message, "invalid byte sequence"):
		out.Code = sqlerr.CharacterNotInRepertoire
	case strings.HasPrefix(cause.Message, "precision for type float"):
		out.Code = sqlerr.InvalidParameterValue
	case strings.HasPrefix(cause.Message, "frame "):
		out.Code = sqlerr.WindowingError
	case strings.HasSuffix(cause.Message, "not yet implemented"):
		out.Code = sqlerr.FeatureNotSupported
	}
	if cause.Cursorpos > 0 {
		out.Position = byteOfCharacter(sql, cause.Cursorpos)
	}
	return out
}

// byteOfCharacter turns a 1-based position in characters into one in bytes.
func byteOfCharacter(text string, character int) int {
	for at := range text {
		if character--; character == 0 {
			return at + 1
		}
	}
	return len(text) + 1
}

// Expression parses an expression that a definition keeps as SQL.
func Expression(sql string) (*Node, error) {
	parsed, err := ExpressionStatement(sql)
	return parsed.Tree, err
}

// ExpressionStatement is Expression for a caller that will change the text: its Tree is the expression.
func ExpressionStatement(sql string) (Statement, error) {
	const prefix = "SELECT ("
	script, err := Cached(prefix + sql + "\n)")
	if err != nil {
		return Statement{}, err
	}
	return Statement{Text: sql, Offset: len(prefix), Tree: script[0].Tree.List("targetList")[0].Get("val")}, nil
}
