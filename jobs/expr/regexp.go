package expr

import (
	"errors"
	"regexp"
	"regexp/syntax"
	"strings"

	"rpkdb/partition/sqlerr"
	"rpkdb/partition/types"
)

var regexpFunctions = map[string]function{
	"~":              {build: buildRegexp(types.Bool, 2, 2), compile: compileRegexpMatch},
	"~*":             {build: buildRegexp(types.Bool, 2, 2), compile: compileRegexpMatch},
	"regexp_like":    {build: buildRegexp(types.Bool, 2, 3), compile: compileRegexpMatch},
	"regexp_count":   {build: buildRegexp(types.Integer, 2, 2), compile: compileRegexpCount},
	"regexp_substr":  {build: buildRegexp(types.Text, 2, 2), compile: compileRegexpPart},
	regexpPartName:   {compile: compileRegexpPart},
	"regexp_replace": {build: buildRegexp(types.Text, 3, 4), compile: compileRegexpReplace},
	"similar_to_escape": {overloads: []overload{
		{of(types.Text), types.Text, mayFail, textRows(func(r row) (string, error) { return fromSimilar(r.text(0), defaultEscape) })},
		{of(types.Text, types.Text), types.Text, mayFail, textRows(func(r row) (string, error) { return fromSimilar(r.text(0), r.text(1)) })},
	}},
}

// regexpPartName is substring(text FROM pattern), which gives the first group if there is one.
const regexpPartName = "regexp_part"

func buildRegexp(result types.ID, least, most int) func(string, []*Expr) (*Expr, error) {
	return func(name string, args []*Expr) (*Expr, error) {
		switch {
		case len(args) < least || !every(args[:least], isTextual):
			return nil, unknownFunction(name, args)
		case len(args) > most || !every(args, isTextual):
			return nil, unsupportedForm(name, args)
		case isOperator(name):
			args[0] = padded(args[0])
		}
		args, err := conformAll(args, textType)
		if err != nil {
			return nil, err
		}
		e := call(name, types.Type{ID: result}, args...)
		e.Checked, e.Nullable = true, e.Nullable || name == regexpPartName || name == "regexp_substr"
		if args[1].isValue() {
			_, err := translateRegexp("\x00" + args[1].Value.Text)
			if sqlerr.CodeOf(err) == sqlerr.FeatureNotSupported {
				return nil, err
			}
			e.Checked = err != nil || len(args) > 2
		}
		return fold(e), nil
	}
}

func buildSubstring(name string, args []*Expr) (*Expr, error) {
	if len(args) == 2 && every(args, isTextual) {
		return buildRegexp(types.Text, 2, 2)(regexpPartName, args)
	}
	return buildSubstr(name, args)
}

var (
	// foreignSyntax is what PostgreSQL has and Go lacks or reads in another way.
	foreignSyntax  = regexp.MustCompile(`^\*\*\*|\(\?[^:i]|\(\?i[^)]|\[\[[.=]|\[\[:[<>]:`)
	lazyQuantifier = regexp.MustCompile(`[*+?}]\?`)
)

const maxRegexpBytes = 64 << 10

// translateRegexp compiles flags, a NUL and a pattern in PostgreSQL's syntax.
func translateRegexp(source string) (*regexp.Regexp, error) {
	flags, pattern, _ := strings.Cut(source, "\x00")
	if strings.Trim(flags, "gic") != "" {
		return nil, sqlerr.Unsupported("a flag of a regular expression other than g, i and c")
	}
	if len(pattern) > maxRegexpBytes {
		return nil, sqlerr.New(sqlerr.ProgramLimitExceeded, "a regular expression may have at most %d bytes", maxRegexpBytes)
	}
	translated, bare := []byte("(?s)"), []byte{}
	if strings.HasSuffix(strings.ReplaceAll(flags, "g", ""), "i") {
		translated = append(translated, "(?i)"...)
	}
	for i := 0; i < len(pattern); i++ {
		if pattern[i] != '\\' || i+1 == len(pattern) {
			translated, bare = append(translated, pattern[i]), append(bare, pattern[i])
			continue
		}
		i++
		c := pattern[i]
		if at := strings.IndexByte("yYZ", c); at >= 0 {
			c = "bBz"[at]
		} else if isAlphanumeric(c) && strings.IndexByte("AdDsSwWfnrtv", c) < 0 {
			return nil, sqlerr.Unsupported(`the escape \%s in a regular expression`, types.FirstChars(pattern[i:], 1))
		}
		translated, bare = append(translated, '\\', c), append(bare, '_')
	}
	if found := foreignSyntax.Find(bare); found != nil {
		return nil, sqlerr.Unsupported("%q in a regular expression", found)
	}
	re, err := regexp.Compile(string(translated))
	if cause := (*syntax.Error)(nil); errors.As(err, &cause) {
		return nil, sqlerr.New(sqlerr.InvalidRegularExpression, "invalid regular expression: %s", cause.Code)
	}
	if err == nil && !lazyQuantifier.Match(bare) {
		re.Longest()
	}
	return re, err
}

// regexpOf returns the compiled second argument of each row. The flags may be absent.
func regexpOf(e *Expr, flagsAt int) func(row) (*regexp.Regexp, error) {
	compile := remember(translateRegexp)
	var pattern, flags, source string
	return func(r row) (*regexp.Regexp, error) {
		given := ""
		if e.Name == "~*" {
			given = "i"
		} else if flagsAt < len(r.args) {
			given = r.text(flagsAt)
		}
		if source == "" || r.text(1) != pattern || given != flags {
			pattern, flags, source = r.text(1), given, given+"\x00"+r.text(1)
		}
		return compile(source)
	}
}

func compileRegexpMatch(e *Expr) batchFunc {
	compiled := regexpOf(e, 2)
	return intRows(func(r row) (int64, error) {
		re, err := compiled(r)
		return bit(err == nil && re.MatchString(r.text(0))), err
	})
}

// matches also finds the empty match right after another, which Go passes over and PostgreSQL does not.
func matches(re *regexp.Regexp, text string) [][]int {
	var all [][]int
	for _, match := range re.FindAllStringSubmatchIndex(text, -1) {
		all = append(all, match)
		if start, end := match[0], match[1]; end > start && !strings.Contains(re.String(), "^") && !strings.Contains(re.String(), `\A`) {
			if empty := re.FindStringSubmatchIndex(text[end:]); empty != nil && empty[1] == 0 {
				for i := range empty {
					empty[i] += end * int(bit(empty[i] >= 0))
				}
				all = append(all, empty)
			}
		}
	}
	return all
}

func compileRegexpCount(e *Expr) batchFunc {
	compiled := regexpOf(e, 2)
	return intRows(func(r row) (int64, error) {
		re, err := compiled(r)
		if err != nil {
			return 0, err
		}
		return int64(len(matches(re, r.text(0)))), nil
	})
}

func compileRegexpPart(e *Expr) batchFunc {
	compiled := regexpOf(e, 2)
	return func(out *types.Vector, args []operand) error {
		for i := range out.Texts {
			if out.IsNull(i) {
				continue
			}
			r := row{args, i}
			re, err := compiled(r)
			if err != nil {
				return err
			}
			match := re.FindStringSubmatchIndex(r.text(0))
			if e.Name == regexpPartName && len(match) > 2 {
				match = match[2:]
			}
			if match == nil || match[0] < 0 {
				out.SetNull(i)
			} else {
				out.Texts[i] = r.text(0)[match[0]:match[1]]
			}
		}
		return nil
	}
}

func compileRegexpReplace(e *Expr) batchFunc {
	compiled := regexpOf(e, 3)
	return textRows(func(r row) (string, error) {
		re, err := compiled(r)
		if err != nil {
			return "", err
		}
		text, found := r.text(0), [][]int(nil)
		if len(r.args) > 3 && strings.Contains(r.text(3), "g") {
			found = matches(re, text)
		} else if match := re.FindStringSubmatchIndex(text); match != nil {
			found = append(found, match)
		}
		var out []byte
		done := 0
		for _, match := range found {
			out, done = appendReplacement(append(out, text[done:match[0]]...), r.text(2), text, match), match[1]
			if len(out) > maxTextBytes {
				return "", textTooLong()
			}
		}
		return string(out) + text[done:], nil
	})
}

// appendReplacement expands \1 to \9, \& for the whole match, and \\.
func appendReplacement(dst []byte, replacement, text string, match []int) []byte {
	for i := 0; i < len(replacement) && len(dst) <= maxTextBytes; i++ {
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

// fromSimilar turns a pattern of SIMILAR TO into a regular expression.
func fromSimilar(pattern, escape string) (string, error) {
	if types.FirstChars(escape, 1) != escape {
		return "", sqlerr.New(sqlerr.InvalidEscapeSequence, "the escape of SIMILAR TO must be empty or one character")
	}
	out, isEscaped, inClass := []byte("^(?:"), false, false
	for c := range strings.SplitSeq(pattern, "") {
		switch {
		case isEscaped:
			c, isEscaped = `\`+c, false
		case c == escape:
			c, isEscaped = "", true
		case c == `\`:
			c = `\\`
		case inClass, c == "[":
			inClass = c != "]"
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
