// Package like matches the patterns of LIKE and ILIKE. It takes a pattern and
// texts, and tells which texts match. It knows nothing of expressions or batches,
// and of the engine uses only the kernels, to search many texts at once.
package like

import (
	"strings"
	"unicode/utf8"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/kernel"
)

const (
	// DefaultEscape applies where there is no ESCAPE clause.
	DefaultEscape = `\`
	// shortPiece is the most bytes that are compared at each place of a text and still count as one pass over it.
	shortPiece = 16
	anyChar    = "\x00" // stands for _ in a piece; no text holds this byte
)

// A Pattern is the pieces between the % signs of a LIKE pattern. The first must
// start the text, the last must end it, and the others are searched for in turn.
type Pattern struct {
	pieces     []string
	hasAnyChar bool
	// sought is a run of characters that every matching text holds, or "".
	sought string
}

// Parse reads a pattern. With foldCase, as for ILIKE, it matches texts that the caller has put in lower case.
func Parse(text, escape string, foldCase bool) (*Pattern, error) {
	if utf8.RuneCountInString(escape) > 1 {
		return nil, sqlerr.New(sqlerr.InvalidEscapeSequence, "the escape of LIKE must be empty or one character")
	}
	p := &Pattern{}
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
	p.sought = p.longestSought()
	return p, nil
}

// IgnoresPadding tells whether spaces at the end of a text cannot change the outcome.
func (p *Pattern) IgnoresPadding() bool {
	last := len(p.pieces) - 1
	return last > 0 && p.pieces[last] == "" && !strings.ContainsAny(strings.Join(p.pieces, ""), " "+anyChar)
}

// longestSought returns the longest run of plain characters that must be searched for, if there is one.
func (p *Pattern) longestSought() (longest string) {
	for i := 1; i < len(p.pieces)-1; i++ {
		for plain := range strings.SplitSeq(p.pieces[i], anyChar) {
			if len(plain) > len(longest) {
				longest = plain
			}
		}
	}
	return longest
}

// Matches tells whether the whole of text matches. It reports any work beyond one pass over
// the text to spend. Once that returns false it gives up, and its result means nothing.
func (p *Pattern) Matches(text string, spend func(work int) bool) bool {
	if p.hasAnyChar {
		return p.matchesWithAnyChar(text, spend)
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

func (p *Pattern) matchesWithAnyChar(text string, spend func(work int) bool) bool {
	last := len(p.pieces) - 1
	text, ok := cutPiece(text, p.pieces[0])
	if !ok || last == 0 {
		return ok && text == ""
	}
	for _, piece := range p.pieces[1:last] {
		rest, found := cutPiece(text, piece)
		for !found {
			if len(text) <= len(piece) || len(piece) > shortPiece && !spend(len(piece)) {
				return false
			}
			text = types.SkipChars(text, 1)
			rest, found = cutPiece(text, piece)
		}
		text = rest
	}
	_, ok = cutPiece(types.SkipChars(text, utf8.RuneCountInString(text)-utf8.RuneCountInString(p.pieces[last])), p.pieces[last])
	return ok
}

// cutPiece matches a piece at the start of text.
func cutPiece(text, piece string) (rest string, ok bool) {
	for i := range len(piece) {
		switch {
		case text == "":
			return "", false
		case piece[i] == anyChar[0]:
			text = types.SkipChars(text, 1)
		case piece[i] == text[0]:
			text = text[1:]
		default:
			return "", false
		}
	}
	return text, true
}

// CanSift tells whether Sift is faster than to try every text.
func (p *Pattern) CanSift() bool { return p.sought != "" && kernel.Current() != kernel.Plain }

// Sift calls test, in order, for every one of texts that may match, and for few that cannot. CanSift must be true.
func (p *Pattern) Sift(texts []string, test func(row int)) { sift(texts, p.sought, test) }
