package expr

import (
	"strings"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/expr/scalarfunc"
)

var stringFunctions = map[string]function{
	"octet_length": {build: func(name string, args []*Expr) (*Expr, error) { return buildOverload(name, paddedAll(args)) }},
	"concat_ws":    {zoned: buildPrinting, compile: compileConcatWith, seesNulls: true},
	"format":       {zoned: buildPrinting, compile: compileFormat, seesNulls: true},
}

func paddedAll(args []*Expr) []*Expr {
	for i, arg := range args {
		args[i] = padded(arg)
	}
	return args
}

// buildPrinting types a function that prints arguments of any type. All but concat are NULL if the first is.
func buildPrinting(z *types.Zone, name string, args []*Expr) (*Expr, error) {
	if len(args) < 1+int(batch.Bit(name == "concat_ws")) || name != "concat" && !isTextual(args[0]) {
		return nil, noFunction(name, args...)
	}
	for i, arg := range args {
		var err error
		if i > 0 || name == "concat" {
			arg = padded(arg)
		}
		if args[i], err = InZone(z, arg, textType); err != nil {
			return nil, err
		}
	}
	e := call(name, textType, args...)
	e.Nullable, e.Checked = name != "concat" && args[0].Nullable, name == "format"
	return fold(e), nil
}

// printed is argument n of a call, as text.
func printed(r batch.Row, e *Expr, n int) (text string, isNull bool) {
	v := r.Args[n].At(r.Index)
	if v.Null {
		return "", true
	}
	return types.Format(e.Args[n].Type, v), false
}

// unlessFirstIsNull is textRows for a function that sees the NULLs of its other arguments.
func unlessFirstIsNull(f func(batch.Row) (string, error)) batch.Func {
	return func(out *types.Vector, args []batch.Operand) error {
		batch.AddNulls(out, args[0].Vector)
		return batch.EachRow(out.Texts, out.Nulls, args, f)
	}
}

func compileConcatWith(e *Expr) batch.Func {
	var parts []string
	return unlessFirstIsNull(func(r batch.Row) (string, error) {
		parts = parts[:0]
		for n := 1; n < len(r.Args); n++ {
			if text, isNull := printed(r, e, n); !isNull {
				parts = append(parts, text)
			}
		}
		if !r.Spend(len(parts) * len(r.Text(0))) {
			return "", nil
		}
		return strings.Join(parts, r.Text(0)), nil
	})
}

func compileFormat(e *Expr) batch.Func {
	args := make([]types.Value, len(e.Args)-1)
	return unlessFirstIsNull(func(r batch.Row) (string, error) {
		for n := range args {
			args[n].Text, args[n].Null = printed(r, e, n+1)
		}
		text, err := scalarfunc.Format(r.Text(0), args)
		r.Spend(len(text))
		return text, err
	})
}
