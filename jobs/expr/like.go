package expr

import (
	"strings"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/expr/like"
)

var likeFunctions = map[string]function{
	"like":  {build: buildLike, compile: compileLike},
	"ilike": {build: buildLike, compile: compileLike},
}

// constantPattern returns the pattern of a call if it is constant and valid, or else nil.
func constantPattern(e *Expr) *like.Pattern {
	if !every(e.Args[1:], (*Expr).isValue) {
		return nil
	}
	escape := like.DefaultEscape
	if len(e.Args) > 2 {
		escape = e.Args[2].Value.Text
	}
	p, _ := like.Parse(e.Args[1].Value.Text, escape, e.Name == "ilike") // a row that reaches it raises the error
	return p
}

func buildLike(name string, args []*Expr) (*Expr, error) {
	if len(args) < 2 || len(args) > 3 || !every(args, isTextual) {
		return nil, noOperator(map[string]string{"like": "~~", "ilike": "~~*"}[name], args[:min(2, len(args))]...)
	}
	args, err := conformAll(args, textType)
	if err != nil {
		return nil, err
	}
	e := call(name, boolType, args...)
	p := constantPattern(e)
	if e.Checked = p == nil; e.Checked || !p.IgnoresPadding() {
		args[0] = padded(args[0])
	}
	return fold(e), nil
}

func compileLike(e *Expr) batch.Func {
	foldCase := e.Name == "ilike"
	p := constantPattern(e)
	if p != nil && !foldCase {
		return func(out *types.Vector, args []batch.Operand) error {
			texts, spend := args[0].Texts, args[0].Meter.Spend
			test := func(i int) { out.Ints[i] = batch.Bit(!out.IsNull(i) && p.Matches(texts[i], spend)) }
			if p.CanSift() {
				clear(out.Ints)
				p.Sift(texts, test)
				return nil
			}
			for i := range texts {
				test(i)
			}
			return nil
		}
	}
	// Neighbouring rows tend to have the same pattern, so the last is kept.
	var last *like.Pattern
	var lastText, lastEscape string
	return batch.IntRows(func(r batch.Row) (_ int64, err error) {
		text, escape := r.Text(0), like.DefaultEscape
		if len(r.Args) > 2 {
			escape = r.Text(2)
		}
		if last == nil || r.Text(1) != lastText || escape != lastEscape {
			lastText, lastEscape = r.Text(1), escape
			if last, err = like.Parse(lastText, escape, foldCase); err != nil {
				return 0, err
			}
		}
		if foldCase {
			text = strings.ToLower(text)
		}
		return batch.Bit(last.Matches(text, r.Args[0].Meter.Spend)), nil
	})
}
