package regex

import (
	"slices"
	"unicode"
	"unicode/utf8"
)

type charRange struct{ first, last rune }

// A charSet is the characters of some ranges and classes, or all others.
type charSet struct {
	ranges              []charRange
	classes             []class
	negated, ignoreCase bool
}

func (s *charSet) isLiteral() bool {
	return len(s.ranges) == 1 && s.ranges[0].first == s.ranges[0].last && s.classes == nil && !s.negated && !s.ignoreCase
}

func (s *charSet) has(c rune) bool {
	found := s.inRanges(c) || slices.ContainsFunc(s.classes, func(in class) bool { return in(c) }) || s.ignoreCase && s.hasOtherCase(c)
	return found != s.negated
}

func (s *charSet) inRanges(c rune) bool {
	return slices.ContainsFunc(s.ranges, func(r charRange) bool { return r.first <= c && c <= r.last })
}

// hasOtherCase tells whether c is the upper or lower case of a character in the ranges.
func (s *charSet) hasOtherCase(c rune) bool {
	// Unicode's folding leaves out the Turkish letters.
	if c == 'i' && s.inRanges('İ') || c == 'I' && s.inRanges('ı') {
		return true
	}
	for other := unicode.SimpleFold(c); other != c; other = unicode.SimpleFold(other) {
		if (unicode.ToLower(other) == c || unicode.ToUpper(other) == c) && s.inRanges(other) {
			return true
		}
	}
	return false
}

// A class has the characters that it has in PostgreSQL under the locale C.UTF-8.
type class func(rune) bool

var namedClasses = map[string]class{
	"alnum": isAlnum, "alpha": isAlpha, "digit": isDigit, "graph": isGraph, "print": isPrint, "space": isSpace, "word": isWord,
	"ascii": func(c rune) bool { return c < utf8.RuneSelf },
	"blank": func(c rune) bool { return c == ' ' || c == '\t' },
	"cntrl": unicode.IsControl,
	"lower": func(c rune) bool {
		return unicode.In(c, unicode.Ll, unicode.Other_Lowercase) || unicode.ToUpper(c) != c
	},
	"upper": func(c rune) bool {
		return unicode.In(c, unicode.Lu, unicode.Other_Uppercase) || unicode.ToLower(c) != c
	},
	"punct":  func(c rune) bool { return isGraph(c) && !isAlnum(c) },
	"xdigit": func(c rune) bool { return unicode.Is(unicode.ASCII_Hex_Digit, c) },
}

var escapedClasses = map[rune]class{'d': isDigit, 'D': not(isDigit), 's': isSpace, 'S': not(isSpace), 'w': isWord, 'W': not(isWord)}

func not(in class) class { return func(c rune) bool { return !in(c) } }

func isDigit(c rune) bool { return '0' <= c && c <= '9' }

// isAlpha takes in the digits of other scripts, which isDigit leaves out.
func isAlpha(c rune) bool {
	if c < utf8.RuneSelf {
		return 'a' <= c|0x20 && c|0x20 <= 'z'
	}
	return unicode.In(c, unicode.L, unicode.Other_Alphabetic, unicode.Nl, unicode.Nd)
}

func isAlnum(c rune) bool { return isAlpha(c) || isDigit(c) }

func isWord(c rune) bool { return isAlnum(c) || c == '_' }

// isSpace leaves out the control character for the next line, and the spaces at which no line may break.
func isSpace(c rune) bool {
	return unicode.IsSpace(c) && c != '\u0085' && c != '\u00A0' && c != '\u2007' && c != '\u202F'
}

func isPrint(c rune) bool { return unicode.IsGraphic(c) || unicode.In(c, unicode.Cf, unicode.Co) }

func isGraph(c rune) bool { return isPrint(c) && !isSpace(c) }
