package types

import (
	"strings"
	"unicode/utf8"

	"rpkdb/internal/sqlerr"
)

// ParseText is Parse for a type of KindText. The result may be a substring of text.
func ParseText(t Type, text string) (string, error) {
	if t.ID >= UUID && t.ID != Citext {
		v, err := Parse(t, text)
		return v.Text, err
	}
	if !isPlainASCII(text) && (!utf8.ValidString(text) || strings.IndexByte(text, 0) >= 0) {
		return "", sqlerr.New(sqlerr.CharacterNotInRepertoire, "invalid byte sequence for encoding UTF8 in %s", quote(text))
	}
	if t.Size > 0 && len(text) > int(t.Size) {
		kept := FirstChars(text, int(t.Size))
		if TrimPadding(text[len(kept):]) != "" {
			return "", sqlerr.New(sqlerr.StringTooLong, "value %s is too long for type %s", quote(text), t)
		}
		text = kept
	}
	if t.ID == Char {
		text = TrimPadding(text)
	}
	return text, nil
}

// FirstChars returns the first n characters of text, or all if there are fewer.
func FirstChars(text string, n int) string {
	if n >= len(text) {
		return text
	}
	for i := range text {
		if n <= 0 {
			return text[:i]
		}
		n--
	}
	return text
}

// SkipChars returns what follows the first n characters of text.
func SkipChars(text string, n int) string { return text[len(FirstChars(text, n)):] }

// TrimPadding drops trailing spaces, which mean nothing in a char(n).
func TrimPadding(text string) string {
	for len(text) > 0 && text[len(text)-1] == ' ' {
		text = text[:len(text)-1]
	}
	return text
}

// isPlainASCII tells whether every byte is from 1 to 127. It finds a zero byte by subtracting 1, which sets its top bit.
func isPlainASCII(s string) bool {
	const ones, tops = 0x0101010101010101, 0x8080808080808080
	if len(s) < 8 {
		var seen byte
		for i := range len(s) {
			seen |= s[i] | (s[i] - 1)
		}
		return seen < 0x80
	}
	last := load8(s[len(s)-8:])
	seen := last | (last - ones)
	for ; len(s) > 8; s = s[8:] {
		word := load8(s)
		seen |= word | (word - ones)
	}
	return seen&tops == 0
}

// load8 reads eight bytes as a word, in a form that compiles to one instruction.
func load8(s string) uint64 {
	_ = s[7]
	return uint64(s[0]) | uint64(s[1])<<8 | uint64(s[2])<<16 | uint64(s[3])<<24 |
		uint64(s[4])<<32 | uint64(s[5])<<40 | uint64(s[6])<<48 | uint64(s[7])<<56
}

func parseTextValue(t Type, text string) (Value, error) {
	text, err := ParseText(t, text)
	return Value{Text: text}, err
}

func appendText(dst []byte, _ Type, v Value) []byte { return append(dst, v.Text...) }
