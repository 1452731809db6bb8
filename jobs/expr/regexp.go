package expr

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/like"
	"rpkdb/jobs/regex"
)

var regexpFunctions = map[string]function{
	"~":            {build: buildRegexp, compile: compileRegexpMatch},
	"~*":           {build: buildRegexp, compile: compileRegexpMatch},
	regexpPartName: {compile: compileRegexpPart},
	"similar_to_escape": {overloads: []overload{
		{of(types.Text), types.Text, mayFail, textRows(func(r row) (string, error) { return regex.FromSimilar(r.text(0), like.DefaultEscape) })},
		{of(types.Text, types.Text), types.Text, mayFail, textRows(func(r row) (string, error) { return regex.FromSimilar(r.text(0), r.text(1)) })},
	}},
}

// regexpPartName is substring(text FROM pattern), which gives the first group if there is one.
const regexpPartName = "regexp_part"

func buildRegexp(name string, args []*Expr) (*Expr, error) {
	if len(args) != 2 || !every(args, isTextual) {
		return nil, NoSuchForm(name, args...)
	}
	t := textType
	if isOperator(name) {
		args[0], t = padded(args[0]), boolType
	}
	args, err := conformAll(args, textType)
	if err != nil {
		return nil, err
	}
	e := call(name, t, args...)
	e.Checked, e.Nullable = true, e.Nullable || name == regexpPartName
	if args[1].isValue() {
		_, err := regex.Compile(args[1].Value.Text, "")
		if sqlerr.CodeOf(err) == sqlerr.FeatureNotSupported {
			return nil, err
		}
		e.Checked = err != nil
	}
	return fold(e), nil
}

func buildSubstring(name string, args []*Expr) (*Expr, error) {
	if len(args) == 3 && every(args, isTextual) { // substring(text SIMILAR pattern ESCAPE character)
		pattern, err := Call("similar_to_escape", args[1:]...)
		if err != nil {
			return nil, err
		}
		args = []*Expr{args[0], pattern}
	}
	if len(args) == 2 && every(args, isTextual) {
		return buildRegexp(regexpPartName, args)
	}
	return buildSubstr(name, args)
}

// regexpOf returns the compiled second argument of each row.
func regexpOf(e *Expr) func(row) (*regex.Regexp, error) {
	var last *regex.Regexp
	var pattern, flags string
	if e.Name == "~*" {
		flags = "i"
	}
	return func(r row) (_ *regex.Regexp, err error) {
		if last == nil || r.text(1) != pattern {
			pattern = r.text(1)
			if last, err = regex.Compile(pattern, flags); err != nil {
				return nil, err
			}
			last.Spend = r.args[0].meter.spend
		}
		return last, nil
	}
}

func compileRegexpMatch(e *Expr) batchFunc {
	compiled := regexpOf(e)
	return intRows(func(r row) (int64, error) {
		re, err := compiled(r)
		return bit(err == nil && re.Matches(r.text(0))), err
	})
}

func compileRegexpPart(e *Expr) batchFunc {
	compiled := regexpOf(e)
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
			group, part := min(1, re.Groups), types.Value{Null: true}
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
