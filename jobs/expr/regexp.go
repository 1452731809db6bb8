package expr

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/expr/like"
	"rpkdb/jobs/regex"
)

var regexpFunctions = map[string]function{
	"~":            {build: buildRegexp, compile: compileRegexpMatch},
	"~*":           {build: buildRegexp, compile: compileRegexpMatch},
	regexpPartName: {compile: compileRegexpPart},
	"similar_to_escape": {overloads: []overload{
		{of(types.Text), types.Text, mayFail, batch.TextRows(func(r batch.Row) (string, error) { return regex.FromSimilar(r.Text(0), like.DefaultEscape) })},
		{of(types.Text, types.Text), types.Text, mayFail, batch.TextRows(func(r batch.Row) (string, error) { return regex.FromSimilar(r.Text(0), r.Text(1)) })},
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
func regexpOf(e *Expr) func(batch.Row) (*regex.Regexp, error) {
	var last *regex.Regexp
	var pattern, flags string
	if e.Name == "~*" {
		flags = "i"
	}
	return func(r batch.Row) (_ *regex.Regexp, err error) {
		if last == nil || r.Text(1) != pattern {
			pattern = r.Text(1)
			if last, err = regex.Compile(pattern, flags); err != nil {
				return nil, err
			}
			last.Spend = r.Args[0].Meter.Spend
		}
		return last, nil
	}
}

func compileRegexpMatch(e *Expr) batch.Func {
	compiled := regexpOf(e)
	return batch.IntRows(func(r batch.Row) (int64, error) {
		re, err := compiled(r)
		return batch.Bit(err == nil && re.Matches(r.Text(0))), err
	})
}

func compileRegexpPart(e *Expr) batch.Func {
	compiled := regexpOf(e)
	return func(out *types.Vector, args []batch.Operand) error {
		for i := range out.Texts {
			if out.IsNull(i) {
				continue
			}
			r := batch.Row{Args: args, Index: i}
			re, err := compiled(r)
			if err != nil {
				return err
			}
			group, part := min(1, re.Groups), types.Value{Null: true}
			for match := range re.All(r.Text(0), group) {
				if from, to := match[2*group], match[2*group+1]; from >= 0 {
					part = types.Value{Text: r.Text(0)[from:to]}
				}
				break
			}
			out.Set(i, part)
		}
		return nil
	}
}
