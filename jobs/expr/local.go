package expr

import (
	"slices"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
)

// A LocalFunc computes one row of a function that needs the session or the catalog. It sees NULLs,
// and may be called from several goroutines at once.
type LocalFunc func(args []types.Value) (types.Value, error)

// A local is the part of a node that does not leave the process that bound it.
type local struct {
	run   LocalFunc
	typed func(types.Type)
}

const localName, localEffectName = "local", "local_effect"

var localFunctions = map[string]function{
	localName:       {compile: compileLocal, seesNulls: true},
	localEffectName: {compile: compileLocal, seesNulls: true},
}

// Local calls run. Within a statement, one label must always stand for one function.
func Local(label string, t types.Type, run LocalFunc, args ...*Expr) *Expr {
	return fold(localCall(localName, label, t, run, args))
}

// LocalEffect is Local for a function that changes something, and so runs once for each row that reaches it.
func LocalEffect(label string, t types.Type, run LocalFunc, args ...*Expr) *Expr {
	return localCall(localEffectName, label, t, run, args)
}

func localCall(name, label string, t types.Type, run LocalFunc, args []*Expr) *Expr {
	e := call(name, t, slices.Insert(slices.Clone(args), 0, Const(textType, types.Value{Text: label}))...)
	e.Nullable, e.Checked, e.local = true, true, &local{run: run}
	return e
}

func compileLocal(e *Expr) batch.Func {
	values := make([]types.Value, len(e.Args)-1)
	return func(out *types.Vector, args []batch.Operand) error {
		if e.local == nil {
			return sqlerr.Unsupported("%s in a query that runs on several nodes", e.Args[0].Value.Text)
		}
		if e.IsEffect() {
			args[0].Meter.Limit = 0 // see Evaluator.Accept
		}
		for i := range out.Len() {
			for a := range values {
				values[a] = args[a+1].At(i)
			}
			result, err := e.local.run(values)
			if err != nil {
				return err
			}
			out.Set(i, result)
		}
		return nil
	}
}

// Placeholder is a NULL without a type, which reports each type that it is given.
func Placeholder(typed func(types.Type)) *Expr {
	e := null(types.Type{})
	e.local = &local{typed: typed}
	return e
}

// Expect tells a Placeholder its type. Any other node ignores it.
func (e *Expr) Expect(t types.Type) {
	if e.local != nil && e.local.typed != nil {
		e.local.typed(t)
	}
}
