// Package regexfunc has the functions whose names start with regexp_, as a table of routines. jobs/regex does their matching.
package regexfunc

import (
	"strings"
	"unicode/utf8"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr/routine"
	"rpkdb/jobs/regex"
)

// Functions lists them. Each takes a text and then a pattern.
func Functions() routine.Table {
	text, integer, texts := routine.Text, routine.Integer, routine.TextArray
	noFlags, zero, one := routine.FromText(""), routine.FromInt(0), routine.FromInt(1)
	return routine.Table{
		"regexp_like":           {routine.Scalar(like, routine.Bool, text, text, text).Optional(noFlags)},
		"regexp_count":          {routine.Scalar(count, integer, text, text, integer, text).Optional(one, noFlags)},
		"regexp_instr":          {routine.Scalar(instr, integer, text, text, integer, integer, integer, text, integer).Optional(one, one, zero, noFlags, zero)},
		"regexp_substr":         {routine.Scalar(substr, text, text, text, integer, integer, text, integer).Optional(one, one, noFlags, zero)},
		"regexp_match":          {routine.Scalar(match, texts, text, text, text).Optional(noFlags)},
		"regexp_matches":        {routine.Set(matches, routine.Column("", texts), text, text, text).Optional(noFlags)},
		"regexp_split_to_array": {routine.Scalar(splitToArray, texts, text, text, text).Optional(noFlags)},
		"regexp_split_to_table": {routine.Set(splitToTable, routine.Column("", text), text, text, text).Optional(noFlags)},
		"regexp_replace": {
			routine.Scalar(replaceByFlags, text, text, text, text, text).Optional(noFlags),
			routine.Scalar(replaceFrom, text, text, text, text, integer),
			routine.Scalar(replaceNth, text, text, text, text, integer, integer, text).Optional(noFlags),
		},
	}
}

type compiled struct {
	pattern, flags string
	*regex.Regexp
}

// compile returns the call's pattern, which is most often that of the row before. The flag g is for the caller to heed.
func compile(c *routine.Call, flags string) (*regex.Regexp, error) {
	if last, ok := c.State.(*compiled); ok && last.pattern == c.Text(1) && last.flags == flags {
		return last.Regexp, nil
	}
	if isGlobal(flags) && c.Name != "regexp_replace" && c.Name != "regexp_matches" {
		return nil, routine.Invalid("%s() does not support the \"global\" option", c.Name)
	}
	re, err := regex.Compile(c.Text(1), strings.ReplaceAll(flags, "g", ""))
	if err == nil {
		re.Spend, c.State = c.Spend, &compiled{c.Text(1), flags, re}
	}
	return re, err
}

func isGlobal(flags string) bool { return strings.Contains(flags, "g") }

func errParameter(name string, value int) error {
	return routine.Invalid("invalid value for parameter %q: %d", name, value)
}

// offsetOf returns where the character numbered start begins, which is past the end if the text is too short.
func offsetOf(text string, start int) (int, error) {
	switch {
	case start < 1:
		return 0, errParameter("start", start)
	case start > 1 && start-1 > utf8.RuneCountInString(text):
		return len(text) + 1, nil
	}
	return len(types.FirstChars(text, start-1)), nil
}

func like(c *routine.Call) (types.Value, error) {
	re, err := compile(c, c.Text(2))
	return routine.FromBool(err == nil && re.Matches(c.Text(0))), err
}

func count(c *routine.Call) (n types.Value, _ error) {
	offset, err := offsetOf(c.Text(0), c.Int(2))
	if err != nil {
		return n, err
	}
	re, err := compile(c, c.Text(3))
	if err != nil {
		return n, err
	}
	for range re.From(c.Text(0), offset, 0) {
		n.Int++
	}
	return n, nil
}

// locate finds a group of the match that the third and fourth arguments choose. from is negative if there is none.
func locate(c *routine.Call, flags string, group int) (from, to int, _ error) {
	offset, err := offsetOf(c.Text(0), c.Int(2))
	left := c.Int(3)
	switch {
	case err != nil:
		return 0, 0, err
	case left < 1:
		return 0, 0, errParameter("n", left)
	case group < 0:
		return 0, 0, errParameter("subexpr", group)
	}
	re, err := compile(c, flags)
	if err != nil || group > max(1, re.Groups) {
		return -1, -1, err
	}
	group = min(group, re.Groups) // a pattern with no group counts as its own first
	for m := range re.From(c.Text(0), offset, group) {
		if left--; left == 0 {
			return m[2*group], m[2*group+1], nil
		}
	}
	return -1, -1, nil
}

func instr(c *routine.Call) (types.Value, error) {
	if end := c.Int(4); end != 0 && end != 1 {
		return routine.Null, errParameter("endoption", end)
	}
	from, to, err := locate(c, c.Text(5), c.Int(6))
	if err != nil || from < 0 {
		return routine.FromInt(0), err
	}
	if c.Int(4) == 1 {
		from = to
	}
	return routine.FromInt(1 + utf8.RuneCountInString(c.Text(0)[:from])), nil
}

func substr(c *routine.Call) (types.Value, error) {
	from, to, err := locate(c, c.Text(4), c.Int(5))
	if err != nil || from < 0 {
		return routine.Null, err
	}
	return routine.FromText(c.Text(0)[from:to]), nil
}

// eachMatch yields for each match an array of its groups, or of the whole match if the pattern has none.
func eachMatch(c *routine.Call, yield func(types.Value) bool) error {
	re, err := compile(c, c.Text(2))
	if err != nil {
		return err
	}
	groups := make([]types.Value, max(1, re.Groups))
	for m := range re.All(c.Text(0), re.Groups) {
		m, size := m[len(m)-2*len(groups):], 0
		for i := range groups {
			if groups[i] = routine.Null; m[2*i] >= 0 {
				groups[i] = routine.FromText(c.Text(0)[m[2*i]:m[2*i+1]])
			}
			size += len(groups[i].Text)
		}
		if size > routine.MaxTextBytes() {
			return routine.ErrTooLong()
		}
		if !c.Spend(size) || !yield(textArray(groups)) || !isGlobal(c.Text(2)) {
			break
		}
	}
	return nil
}

func match(c *routine.Call) (types.Value, error) {
	first := routine.Null
	err := eachMatch(c, func(groups types.Value) bool {
		first = groups
		return false
	})
	return first, err
}

func matches(c *routine.Call) error {
	return eachMatch(c, func(groups types.Value) bool { return c.Yield(groups) })
}

// split yields the parts between matches. An empty match splits nothing at either end of the text, or just after another match.
func split(c *routine.Call, yield func(types.Value) bool) error {
	re, err := compile(c, c.Text(2))
	if err != nil {
		return err
	}
	text, done := c.Text(0), 0
	for m := range re.All(text, 0) {
		if m[0] < len(text) && m[1] > done {
			if !yield(routine.FromText(text[done:m[0]])) {
				return nil
			}
			done = m[1]
		}
	}
	yield(routine.FromText(text[done:]))
	return nil
}

func splitToTable(c *routine.Call) error {
	return split(c, func(part types.Value) bool { return c.Yield(part) })
}

func splitToArray(c *routine.Call) (types.Value, error) {
	var parts []types.Value
	err := split(c, func(part types.Value) bool {
		parts = append(parts, part)
		return len(parts) <= types.MaxElements
	})
	if err == nil {
		_, err = types.CountElements(types.List(parts).Dims)
	}
	return textArray(parts), err
}

func textArray(items []types.Value) types.Value { return types.List(items).Held(routine.Text) }
