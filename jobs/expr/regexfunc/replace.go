package regexfunc

import (
	"strings"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr/routine"
)

// everyMatch stands in the place of a match's number.
const everyMatch = 0

func replaceByFlags(c *routine.Call) (types.Value, error) {
	if isGlobal(c.Text(3)) {
		return replace(c, 1, everyMatch, c.Text(3))
	}
	return replace(c, 1, 1, c.Text(3))
}

func replaceFrom(c *routine.Call) (types.Value, error) { return replace(c, c.Int(3), 1, "") }

func replaceNth(c *routine.Call) (types.Value, error) {
	return replace(c, c.Int(3), c.Int(4), c.Text(5))
}

// replace replaces the nth match from the character numbered start on.
func replace(c *routine.Call, start, nth int, flags string) (types.Value, error) {
	text, replacement, groups := c.Text(0), c.Text(2), 0
	offset, err := offsetOf(text, start)
	if err != nil {
		return routine.Null, err
	}
	if nth < 0 {
		return routine.Null, errParameter("n", nth)
	}
	re, err := compile(c, flags)
	if err != nil {
		return routine.Null, err
	}
	if strings.Contains(replacement, `\`) {
		groups = min(re.Groups, 9)
	}
	var out []byte
	done, seen := 0, 0
	for match := range re.From(text, offset, groups) {
		if seen++; seen < nth {
			continue
		}
		before := len(out)
		out, done = appendReplacement(append(out, text[done:match[0]]...), replacement, text, match), match[1]
		if len(out) > routine.MaxTextBytes() {
			return routine.Null, routine.ErrTooLong()
		}
		if !c.Spend(len(replacement)+len(out)-before) || nth != everyMatch {
			break
		}
	}
	return routine.FromText(string(out) + text[done:]), nil
}

// appendReplacement expands \1 to \9, \& for the whole match, and \\.
func appendReplacement(dst []byte, replacement, text string, match []int) []byte {
	for i := 0; i < len(replacement) && len(dst) <= routine.MaxTextBytes(); i++ {
		group := -1
		if replacement[i] == '\\' && i+1 < len(replacement) {
			if group = strings.IndexByte("&123456789", replacement[i+1]); group >= 0 || replacement[i+1] == '\\' {
				i++
			}
		}
		if group < 0 {
			dst = append(dst, replacement[i])
		} else if 2*group < len(match) && match[2*group] >= 0 {
			dst = append(dst, text[match[2*group]:match[2*group+1]]...)
		}
	}
	return dst
}
