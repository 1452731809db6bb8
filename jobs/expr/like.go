package expr

import (
	"strings"
	"unicode/utf8"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/kernel"
)

var likeFunctions = map[string]function{
	"like":  {build: buildLike, compile: compileLike},
	"ilike": {build: buildLike, compile: compileLike},
}

const (
	defaultEscape = `\`
	anyChar       = "\x00" // stands for _ in a piece; no text holds this byte
)

// A pattern is the pieces between the % signs of a LIKE pattern. The first must
// start the text, the last must end it, and the others are searched for in turn.
type pattern struct {
	pieces     []string
	hasAnyChar bool
}

func parsePattern(text, escape string, foldCase bool) (*pattern, error) {
	if utf8.RuneCountInString(escape) > 1 {
		return nil, sqlerr.New(sqlerr.InvalidEscapeSequence, "the escape of LIKE must be empty or one character")
	}
	p := &pattern{}
	piece, escaped := make([]byte, 0, len(text)), false
	for _, c := range text {
		switch {
		case escaped:
			piece, escaped = utf8.AppendRune(piece, c), false
		case string(c) == escape:
			escaped = true
		case c == '%':
			p.pieces, piece = append(p.pieces, string(piece)), piece[:0]
		case c == '_':
			piece, p.hasAnyChar = append(piece, anyChar...), true
		default:
			piece = utf8.AppendRune(piece, c)
		}
	}
	if escaped {
		return nil, sqlerr.New(sqlerr.InvalidEscapeSequence, "LIKE pattern must not end with escape character")
	}
	p.pieces = append(p.pieces, string(piece))
	if foldCase {
		for i, piece := range p.pieces {
			p.pieces[i] = strings.ToLower(piece)
		}
	}
	return p, nil
}

// ignoresPadding tells whether spaces at the end of a text cannot change the outcome.
func (p *pattern) ignoresPadding() bool {
	last := len(p.pieces) - 1
	return last > 0 && p.pieces[last] == "" && !strings.ContainsAny(strings.Join(p.pieces, ""), " "+anyChar)
}

// longestSought returns the longest run of plain characters that must be searched for, if there is one.
func (p *pattern) longestSought() (longest string) {
	for i := 1; i < len(p.pieces)-1; i++ {
		for plain := range strings.SplitSeq(p.pieces[i], anyChar) {
			if len(plain) > len(longest) {
				longest = plain
			}
		}
	}
	return longest
}

// matches charges the work of a pattern with _ to a row.
func (p *pattern) matches(text string, r row) bool {
	if p.hasAnyChar {
		return p.matchesWithAnyChar(text, r)
	}
	last := len(p.pieces) - 1
	if last == 0 {
		return text == p.pieces[0]
	}
	text, starts := strings.CutPrefix(text, p.pieces[0])
	text, ends := strings.CutSuffix(text, p.pieces[last])
	if !starts || !ends {
		return false
	}
	for _, piece := range p.pieces[1:last] {
		at := strings.Index(text, piece)
		if at < 0 {
			return false
		}
		text = text[at+len(piece):]
	}
	return true
}

func (p *pattern) matchesWithAnyChar(text string, r row) bool {
	last := len(p.pieces) - 1
	text, ok := cutPiece(text, p.pieces[0])
	if !ok || last == 0 {
		return ok && text == ""
	}
	for _, piece := range p.pieces[1:last] {
		rest, found := cutPiece(text, piece)
		for !found {
			if len(text) <= len(piece) || len(piece) > shortSearch && !r.spend(len(piece)) {
				return false
			}
			text = skipChars(text, 1)
			rest, found = cutPiece(text, piece)
		}
		text = rest
	}
	_, ok = cutPiece(skipChars(text, utf8.RuneCountInString(text)-utf8.RuneCountInString(p.pieces[last])), p.pieces[last])
	return ok
}

// cutPiece matches a piece at the start of text.
func cutPiece(text, piece string) (rest string, ok bool) {
	for i := range len(piece) {
		switch {
		case text == "":
			return "", false
		case piece[i] == anyChar[0]:
			text = skipChars(text, 1)
		case piece[i] == text[0]:
			text = text[1:]
		default:
			return "", false
		}
	}
	return text, true
}

// constantPattern returns the pattern of a call if it is constant and valid, or else nil.
func constantPattern(e *Expr) *pattern {
	if !every(e.Args[1:], (*Expr).isValue) {
		return nil
	}
	escape := defaultEscape
	if len(e.Args) > 2 {
		escape = e.Args[2].Value.Text
	}
	p, _ := parsePattern(e.Args[1].Value.Text, escape, e.Name == "ilike") // a row that reaches it raises the error
	return p
}

func buildLike(name string, args []*Expr) (*Expr, error) {
	if len(args) < 2 || len(args) > 3 || !every(args, isTextual) {
		return nil, noOperator(strings.ToUpper(name), args...)
	}
	args, err := conformAll(args, textType)
	if err != nil {
		return nil, err
	}
	e := call(name, boolType, args...)
	p := constantPattern(e)
	if e.Checked = p == nil; e.Checked || !p.ignoresPadding() {
		args[0] = padded(args[0])
	}
	return fold(e), nil
}

func compileLike(e *Expr) batchFunc {
	foldCase := e.Name == "ilike"
	p := constantPattern(e)
	if p != nil && !foldCase {
		sought := p.longestSought()
		return func(out *types.Vector, args []operand) error {
			texts := args[0].Texts
			test := func(i int) { out.Ints[i] = bit(!out.IsNull(i) && p.matches(texts[i], row{args, i})) }
			if sought != "" && kernel.Current() != kernel.Plain {
				clear(out.Ints)
				sift(texts, sought, test)
				return nil
			}
			for i := range texts {
				test(i)
			}
			return nil
		}
	}
	// Neighbouring rows tend to have the same pattern, so the last is kept.
	var last *pattern
	var lastText, lastEscape string
	return intRows(func(r row) (_ int64, err error) {
		text, escape := r.text(0), defaultEscape
		if len(r.args) > 2 {
			escape = r.text(2)
		}
		if last == nil || r.text(1) != lastText || escape != lastEscape {
			lastText, lastEscape = r.text(1), escape
			if last, err = parsePattern(lastText, escape, foldCase); err != nil {
				return 0, err
			}
		}
		if foldCase {
			text = strings.ToLower(text)
		}
		return bit(last.matches(text, r)), nil
	})
}
