package parse

import (
	"iter"
	"regexp"
	"strings"
)

// This file reads SQL by its tokens alone, so the text may be cut off or fail to parse.

var numberOrParam = regexp.MustCompile(`^(\$[0-9]+|\.?[0-9]([eE][-+]|[0-9a-zA-Z_.])*)`)

// looseTokens yields the pieces of text: words, numbers, parameters, quoted texts, comments, and each other byte.
func looseTokens(text string) iter.Seq[string] {
	return func(yield func(string) bool) {
		// An E'...' string may go on in further quotes, after white space and comments.
		for inEscaped := false; text != ""; {
			size := tokenLength(text)
			switch c := text[0]; {
			case c == '\'' && inEscaped:
				size = escapedLength("E"+text) - 1
			case size == 1 && (isDigit(c) || c == '.' || c == '$'):
				size = max(1, len(numberOrParam.FindString(text)))
			}
			piece := text[:size]
			if text = text[size:]; !isBlank(piece) && piece[0] != '\'' {
				inEscaped = isEscapedString(piece)
			}
			if !yield(piece) {
				return
			}
		}
	}
}

func isEscapedString(piece string) bool {
	return len(piece) > 1 && piece[0]|0x20 == 'e' && piece[1] == '\''
}

func isComment(piece string) bool {
	return strings.HasPrefix(piece, "--") || strings.HasPrefix(piece, "/*")
}

func isBlank(piece string) bool { return isComment(piece) || strings.Trim(piece, whiteSpace) == "" }

func isLiteral(piece string) bool {
	switch c := piece[0]; c {
	case '$':
		return len(piece) > 1 && !isDigit(piece[1])
	case '.':
		return len(piece) > 1
	default:
		return c == '\'' || isDigit(c) || isEscapedString(piece) || strings.EqualFold(piece, "true") || strings.EqualFold(piece, "false")
	}
}

// WithoutLiterals puts a question mark for each literal of some SQL, and a space for each comment.
func WithoutLiterals(sql string) string {
	var out strings.Builder
	afterLiteral := false
	for piece := range looseTokens(sql) {
		literal := isLiteral(piece)
		switch {
		case isComment(piece):
			out.WriteByte(' ')
		case !literal:
			out.WriteString(piece)
		case !afterLiteral: // a doubled quote ends one piece and starts the next
			out.WriteByte('?')
		}
		afterLiteral = literal
	}
	return out.String()
}

// CopiesFromClient tells whether a statement is meant as COPY FROM STDIN, and whether in the binary format.
func CopiesFromClient(statement string) (copies, isBinary bool) {
	previous, depth := "", 0
	for piece := range looseTokens(strings.TrimPrefix(statement, byteOrderMark)) {
		if isBlank(piece) {
			continue
		}
		switch piece = strings.ToLower(piece); {
		case previous == "" && piece != "copy":
			return false, false
		case piece == "(":
			depth++
		case piece == ")":
			depth--
		case piece == "stdin" || piece == "stdout": // the grammar takes either word for the client
			copies = copies || depth == 0 && previous == "from"
		case depth == 0 && piece == "binary", copies && previous == "format" && strings.Trim(piece, `'"`) == "binary":
			isBinary = true
		}
		previous = piece
	}
	return copies, isBinary
}
