package words

import (
	"regexp"
	"strings"

	"rpkdb/internal/sqlerr"
)

var identifier = regexp.MustCompile(`^\s*(?:"((?:[^"]|"")*)"|([^\s",.]+))\s*`)

// SplitIdentifiers reads names with a separator between them, each in quotes or else folded to lower case.
func SplitIdentifiers(text string, separator byte) (names []string, err error) {
	for rest := text; ; rest = rest[1:] {
		match := identifier.FindStringSubmatch(rest)
		if match == nil {
			break
		}
		names = append(names, strings.ReplaceAll(match[1], `""`, `"`)+strings.Map(lowerASCII, match[2]))
		if rest = rest[len(match[0]):]; rest == "" {
			return names, nil
		} else if rest[0] != separator {
			break
		}
	}
	return nil, sqlerr.New(sqlerr.InvalidParameterValue, "invalid name syntax: %q", Shorten(text, 200))
}

func lowerASCII(r rune) rune {
	if 'A' <= r && r <= 'Z' {
		return r + 'a' - 'A'
	}
	return r
}
