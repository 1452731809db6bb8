package jsonpath

import (
	"regexp"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

const (
	quotedPattern = `"(?:[^"\\]|\\.)*"`
	wordPattern   = `[^\s?%$.\[\]{}()|&!=<>@#,*:\-+/\\"]+`
)

// tokenPattern matches a number, a variable, a string, a word or a sign, after any spaces and comments.
var tokenPattern = regexp.MustCompile(`(?s)^(?:\s|/\*.*?\*/)*((?:(?:0|[1-9]\d*)(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?|` +
	`\$?(?:` + quotedPattern + `|` + wordPattern + `)|==|!=|<>|<=|>=|&&|\|\||\*\*|.|$)`)

// A scanner keeps its first error, and from then on has no tokens left.
type scanner struct {
	// token is the next one, or empty at the end.
	token, rest string
	err         error
}

func (s *scanner) fail(err error) {
	if s.token, s.rest = "", ""; s.err == nil {
		s.err = err
	}
}

func (s *scanner) badSyntax() {
	if s.token == "" {
		s.fail(sqlerr.New(sqlerr.SyntaxError, "syntax error at end of jsonpath input"))
	}
	s.fail(sqlerr.New(sqlerr.SyntaxError, "syntax error at or near %q of jsonpath input", types.FirstChars(s.token, 60)))
}

func (s *scanner) next() string {
	token, match := s.token, tokenPattern.FindStringSubmatch(s.rest)
	s.token, s.rest = match[1], s.rest[len(match[0]):]
	return token
}

// skip passes over a sign, or a keyword in either case.
func (s *scanner) skip(token string) bool {
	found := strings.EqualFold(s.token, token)
	if found {
		s.next()
	}
	return found
}

func (s *scanner) expect(token string) {
	if !s.skip(token) {
		s.badSyntax()
	}
}

func (s *scanner) seesString() bool { return len(s.token) > 1 && s.token[0] == '"' }

func (s *scanner) seesNumber() bool {
	digits := strings.TrimPrefix(s.token, ".")
	return digits != "" && digits[0] >= '0' && digits[0] <= '9'
}

func (s *scanner) seesWord() bool {
	return s.token != "" && !s.seesNumber() && !strings.ContainsRune(`?%$.[]{}()|&!=<>@#,*:-+/\"`, rune(s.token[0]))
}

// escapePattern matches an escape, or a control character, which a path's string may hold and JSON's may not.
var escapePattern = regexp.MustCompile(`(?s)\\x[[:xdigit:]]{2}|\\.|[\x01-\x1f]`)

// quoted reads a string or a word, and returns it as jsonb prints it.
func (s *scanner) quoted() string {
	switch {
	case s.seesWord():
		return string(types.AppendJSONString(nil, s.next()))
	case !s.seesString():
		s.badSyntax()
		return `""`
	}
	return s.normal(escapePattern.ReplaceAllStringFunc(s.next(), func(escape string) string {
		switch {
		case escape == `\v`:
			return `\u000b`
		case len(escape) == len(`\x00`) && escape[1] == 'x':
			return `\u00` + escape[2:]
		case len(escape) == 2 && strings.IndexByte("bfnrtux", escape[1]) >= 0:
			return escape
		}
		quoted := types.AppendJSONString(nil, strings.TrimPrefix(escape, `\`))
		return string(quoted[1 : len(quoted)-1])
	}))
}

func (s *scanner) number() string {
	text := strings.NewReplacer(".e", "e", ".E", "e").Replace(strings.TrimSuffix(s.token, "."))
	if s.next(); text[0] == '.' {
		text = "0" + text
	}
	return s.normal(text)
}

func (s *scanner) normal(literal string) string {
	value, err := types.Parse(types.Type{ID: types.JSONB}, literal)
	if err != nil {
		s.fail(sqlerr.New(sqlerr.SyntaxError, "invalid literal in jsonpath input: %s", types.FirstChars(literal, 60)))
		return `""`
	}
	return value.Text
}
