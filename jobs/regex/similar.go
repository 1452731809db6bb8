package regex

import (
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// FromSimilar turns a pattern of SIMILAR TO into a regular expression.
func FromSimilar(pattern, escape string) (string, error) {
	if types.FirstChars(escape, 1) != escape {
		return "", sqlerr.New(sqlerr.InvalidEscapeSequence, "the escape of SIMILAR TO must be empty or one character")
	}
	out, isEscaped, separators := []byte("^(?:"), false, 0
	// opened counts the open brackets, and members those of the outermost so far.
	opened, members := 0, 0
	for c := range strings.SplitSeq(pattern, "") {
		switch {
		case isEscaped && c == `"` && opened == 0:
			if separators == 2 {
				return "", sqlerr.New(sqlerr.InvalidEscapeSequence, "a pattern of SIMILAR TO may have at most two escaped double quotes")
			}
			// The part between them is the one group, and what comes before it takes as little as it can.
			c, isEscaped, separators = [...]string{"){1,1}?(", "){1,1}(?:"}[separators], false, separators+1
		case isEscaped:
			c, isEscaped, members = `\`+c, false, members+1
		case c == escape:
			c, isEscaped = "", true
		case c == `\`:
			c, members = `\\`, members+1
		case opened > 0:
			if c == "]" && members > 0 {
				opened--
			} else if c == ":" && out[len(out)-1] == '[' && members > 0 {
				opened++
			}
			if c != "^" || out[len(out)-1] != '[' {
				members++
			}
		case c == "[":
			opened, members = 1, 0
		case c == "%":
			c = ".*"
		case c == "_":
			c = "."
		case c == "(":
			c = "(?:"
		case c == ".", c == "^", c == "$":
			c = `\` + c
		}
		out = append(out, c...)
	}
	return string(out) + ")$", nil
}
