package expr

import (
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/like"
	"rpkdb/jobs/regex"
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
		{of(types.Text), types.Text, mayFail, textRows(func(r row) (string, error) { return regex.FromSimilar(r.text(0), like.DefaultEscape) })},
		{of(types.Text, types.Text), types.Text, mayFail, textRows(func(r row) (string, error) { return regex.FromSimilar(r.text(0), r.text(1)) })},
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
			_, err := compileRegexp(args[1].Value.Text, "")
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

// compileRegexp takes the flags of a function, of which the last of i and c holds.
func compileRegexp(pattern, flags string) (*regex.Regexp, error) {
	if strings.Trim(flags, "gic") != "" {
		return nil, sqlerr.Unsupported("a flag of a regular expression other than g, i and c")
	}
	return regex.Compile(pattern, strings.HasSuffix(strings.TrimRight(flags, "g"), "i"))
}

// regexpOf returns the compiled second argument of each row. The flags may be absent.
func regexpOf(e *Expr, flagsAt int) func(row) (*regex.Regexp, error) {
	var last *regex.Regexp
	var pattern, flags string
	return func(r row) (_ *regex.Regexp, err error) {
		given := ""
		if e.Name == "~*" {
			given = "i"
		} else if flagsAt < len(r.args) {
			given = r.text(flagsAt)
		}
		if strings.Contains(given, "g") && e.Name != "regexp_replace" {
			return nil, invalidParameter("%s() does not support the \"global\" option", e.Name)
		}
		if last == nil || r.text(1) != pattern || given != flags {
			pattern, flags = r.text(1), given
			if last, err = compileRegexp(pattern, flags); err != nil {
				return nil, err
			}
			last.Spend = r.args[0].meter.spend
		}
		return last, nil
	}
}

func compileRegexpMatch(e *Expr) batchFunc {
	compiled := regexpOf(e, 2)
	return intRows(func(r row) (int64, error) {
		re, err := compiled(r)
		return bit(err == nil && re.Matches(r.text(0))), err
	})
}

func compileRegexpCount(e *Expr) batchFunc {
	compiled := regexpOf(e, 2)
	return intRows(func(r row) (count int64, _ error) {
		re, err := compiled(r)
		if err != nil {
			return 0, err
		}
		for range re.All(r.text(0), 0) {
			count++
		}
		return count, nil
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
			group, part := int(bit(e.Name == regexpPartName && re.Groups > 0)), types.Value{Null: true}
			for match := range re.All(r.text(0), group) {
				if from, to := match[2*group], match[2*group+1]; from >= 0 {
					part = types.Value{Text: r.text(0)[from:to]}
				}
				break
			}
			out.Set(i, part)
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
		text, replacement, groups := r.text(0), r.text(2), 0
		if strings.Contains(replacement, `\`) {
			groups = min(re.Groups, 9)
		}
		isGlobal := len(r.args) > 3 && strings.Contains(r.text(3), "g")
		var out []byte
		done := 0
		for match := range re.All(text, groups) {
			before := len(out)
			out, done = appendReplacement(append(out, text[done:match[0]]...), replacement, text, match), match[1]
			if len(out) > maxTextBytes {
				return "", textTooLong()
			}
			if !r.spend(len(replacement)+len(out)-before) || !isGlobal {
				break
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
