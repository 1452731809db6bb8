package parse

import "strings"

// Cut returns the text before the first semicolon that ends a statement, and the
// text after it. It needs no valid syntax, so a script can run up to its first
// fault. If there is no such semicolon, found is false and statement is all of script.
func Cut(script string) (statement, rest string, found bool) {
	for at := 0; at < len(script); at += tokenLength(script[at:]) {
		if script[at] == ';' && !strayLimit.MatchString(script[at:]) {
			return script[:at], script[at+1:], true
		}
	}
	return script, "", false
}

// tokenLength measures the word, quoted text or comment that text starts with. One left open runs to the end.
func tokenLength(text string) int {
	through := func(from int, closer string) int {
		if i := strings.Index(text[from:], closer); i >= 0 {
			return from + i + len(closer)
		}
		return len(text)
	}
	switch c := text[0]; {
	case c == '\'' || c == '"':
		return through(1, text[:1])
	case strings.HasPrefix(text, "--"):
		if i := strings.IndexAny(text, "\r\n"); i >= 0 {
			return i
		}
		return len(text)
	case strings.HasPrefix(text, "/*"):
		return commentLength(text)
	case strings.HasPrefix(text, "e'") || strings.HasPrefix(text, "E'"):
		return escapedLength(text)
	case c == '$':
		end := 1
		for end < len(text) && (isLetter(text[end]) || end > 1 && isDigit(text[end])) {
			end++
		}
		if end < len(text) && text[end] == '$' {
			return through(end+1, text[:end+1])
		}
	case isLetter(c):
		end := 1
		for end < len(text) && (isLetter(text[end]) || isDigit(text[end]) || text[end] == '$') {
			end++
		}
		return end
	}
	return 1
}

func isLetter(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' || c == '_' || c >= 0x80 }

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// commentLength measures a block comment. They nest.
func commentLength(text string) int {
	depth := 0
	for at := 0; at+1 < len(text); at++ {
		switch text[at : at+2] {
		case "/*":
			depth, at = depth+1, at+1
		case "*/":
			if depth, at = depth-1, at+1; depth == 0 {
				return at + 1
			}
		}
	}
	return len(text)
}

// escapedLength measures an E'...' string, in which a backslash hides the next byte.
func escapedLength(text string) int {
	for at := 2; at < len(text); at++ {
		switch {
		case text[at] == '\\' || strings.HasPrefix(text[at:], "''"):
			at++
		case text[at] == '\'':
			return at + 1
		}
	}
	return len(text)
}
