package expr

import (
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/expr/routine"
)

var textFunctions = map[string]function{
	"substr":    {build: buildSubstr},
	"substring": {build: buildSubstring},
	"||":        {zoned: buildJoin, compile: compileJoin},
	"concat":    {zoned: buildPrinting, compile: compileConcat, seesNulls: true},
}

// buildSubstr marks a call as one that may fail only if its length may be negative.
func buildSubstr(name string, args []*Expr) (*Expr, error) {
	e, err := buildOverload(name, args)
	if err == nil && len(e.Args) == 3 && e.Args[2].Range.Min >= 0 {
		e.Checked = false
	}
	return e, err
}

// padded gives a char(n) back the spaces that it is held without, for the few functions that see them.
func padded(x *Expr) *Expr {
	switch {
	case x.Type.ID != types.Char:
		return x
	case x.Type.Size > 0:
		return fold(call("rpad", textType, x, intConst(integerType, int64(x.Type.Size))))
	case x.Op == OpCase, x.Op == OpCall && x.Name == coalesceName:
		// The results have different lengths, so each is padded to its own.
		choice := *x
		choice.Type, choice.Args = textType, make([]*Expr, len(x.Args))
		for i, arg := range x.Args {
			choice.Args[i] = padded(arg)
		}
		return &choice
	}
	return x
}

func isTextual(x *Expr) bool { return x.Type.IsText() || x.isUnknown() }

func buildJoin(z *types.Zone, name string, args []*Expr) (*Expr, error) {
	if len(args) != 2 {
		return nil, noOperator(name, args...)
	}
	t := textType
	switch id, ok := wider(args[0].Type.ID, args[1].Type.ID); {
	case ok && id == types.Bytea:
		t = types.Type{ID: id}
	case ok && id == types.JSONB:
		return Call("jsonb_concat", args...)
	case !slices.ContainsFunc(args, isTextual):
		return nil, noOperator(name, args...)
	}
	for i, arg := range args {
		x, err := InZone(z, arg, t)
		if err == nil {
			args[i], err = conform(x, t)
		}
		if err != nil {
			return nil, err
		}
	}
	return fold(call(name, t, args...)), nil
}

func compileJoin(e *Expr) batch.Func {
	skipped := 0
	if e.Type.ID == types.Bytea {
		skipped = len(types.BytesPrefix)
	}
	most := routine.MaxJoinedBytes()
	return batch.TextRows(func(r batch.Row) (string, error) {
		left, right := r.Text(0), r.Text(1)[skipped:]
		if len(left)+len(right) > most {
			return "", errJoinedTooLong()
		}
		return left + right, nil
	})
}

func errJoinedTooLong() error {
	return sqlerr.New(sqlerr.ProgramLimitExceeded, "a text may have at most %d bytes", routine.MaxJoinedBytes())
}

func compileConcat(e *Expr) batch.Func {
	var buffer []byte
	most := routine.MaxJoinedBytes()
	return batch.TextRows(func(r batch.Row) (string, error) {
		buffer = buffer[:0]
		for n, arg := range r.Args {
			if v := arg.At(r.Index); !v.Null {
				if len(buffer)+len(v.Text) > most {
					return "", errJoinedTooLong()
				}
				buffer = types.AppendFormat(buffer, e.Args[n].Type, v)
			}
		}
		return string(buffer), nil
	})
}
