package expr

import (
	"slices"
	"strconv"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/expr/composite"
)

// This file types the calls of the functions of arrays and records. Package composite computes them.

// compositeName is the name of a node that calls one. An operator's own name may have another meaning in the table.
func compositeName(name string) string {
	if isOperator(name) {
		return "array " + name
	}
	return name
}

func compositeFunctions() map[string]function {
	table := map[string]function{
		eachName:        {compile: compileEach},
		anyName:         {compile: compileAny, seesNulls: true},
		arrayKeyName:    {compile: compileArrayKey},
		recordKeyName:   {compile: compileRecordKey, seesNulls: true},
		printInZoneName: {compile: compilePrintInZone},
		parseInZoneName: {compile: compileParseInZone},
	}
	for name, f := range composite.Functions {
		entry := function{seesNulls: f.SeesNulls, compile: func(e *Expr) batch.Func { return compileComposite(f, e) }}
		if f.Params != "" && !isOperator(name) {
			entry.zoned = buildComposite
		}
		table[compositeName(name)] = entry
	}
	return table
}

func compileComposite(f composite.Function, e *Expr) batch.Func {
	params := make([]types.Type, len(e.Args))
	for i, arg := range e.Args {
		params[i] = arg.Type
	}
	c := composite.NewCall(e.Type, params)
	var keys *elementRows
	if e.Body != nil {
		keys = newElementRows(e)
		c.Identify = keys.identify
	}
	return func(out *types.Vector, args []batch.Operand) error {
		if keys != nil {
			keys.meter = args[0].Meter
		}
		for i := range out.Len() {
			if !f.SeesNulls && out.IsNull(i) {
				continue
			}
			for n := range args {
				c.Args[n] = args[n].At(i)
			}
			v, err := f.Run(c)
			if err != nil || !args[0].Meter.Spend(len(v.Text)) {
				return err
			}
			out.Set(i, v)
		}
		return nil
	}
}

// Composite calls a function of package composite, with arguments of just the types that it takes.
func Composite(name string, t types.Type, args ...*Expr) *Expr {
	f, e := composite.Functions[name], call(compositeName(name), t, args...)
	e.Checked = f.MayFail
	if e.Nullable = !f.IsNeverNull; f.Compares && !equalsAsHeld(args[0].Type) {
		e.Body = EqualityKey(elementOf(args[0]))
	}
	return fold(e)
}

func isArray(x *Expr) bool { return x.Type.IsArray() }

func isComposite(x *Expr) bool { return x.Type.IsComposite() }

// arrayOperator returns the name of the function that an operator stands for among some operands, or "".
func arrayOperator(name string, args []*Expr) string {
	switch {
	case len(args) != 2 || !slices.ContainsFunc(args, isArray) || !isOperator(name):
		return ""
	case name == "||" && !isArray(args[1]) && !args[1].isUnknown():
		return "array_append"
	case name == "||" && !isArray(args[0]) && !args[0].isUnknown():
		return "array_prepend"
	case name == "||":
		return "array_cat"
	case composite.Functions[name].Params == "":
		return ""
	}
	return name
}

func buildArrayOperator(z *types.Zone, name string, args []*Expr) (*Expr, error) {
	e, err := buildComposite(z, arrayOperator(name, args), slices.Clone(args))
	if sqlerr.CodeOf(err) == sqlerr.UndefinedFunction {
		return nil, noOperator(name, args...)
	}
	return e, err
}

func typeOfLetter(letter byte, element types.Type) types.Type {
	switch letter {
	case composite.AnyArray:
		return types.ArrayOf(element)
	case composite.Bool:
		return boolType
	case composite.Integer:
		return integerType
	case composite.Integers:
		return types.ArrayOf(integerType)
	case composite.Text:
		return textType
	case composite.Texts, composite.PrintedArray:
		return types.ArrayOf(textType)
	}
	return element
}

// elementType is the one type of the elements that a call is given, alone or in arrays.
func elementType(name string, f composite.Function, args []*Expr) (element types.Type, err error) {
	shared := 0
	for i, arg := range args {
		letter := f.Params[i]
		if letter != composite.AnyArray && letter != composite.AnyElement && letter != composite.PrintedArray {
			continue
		}
		if shared++; !arg.isUnknown() && isArray(arg) == (letter == composite.AnyElement) {
			return element, noFunction(name, args...)
		}
		if i == 0 {
			element = arg.Type.Scalar()
		} else if element, err = CommonType(element, arg.Type.Scalar()); err != nil {
			return element, noFunction(name, args...)
		}
	}
	switch {
	case element.ID == types.Unknown && shared == 1:
		return element, sqlerr.New(sqlerr.DatatypeMismatch, "could not determine polymorphic type because input has type unknown")
	case element.ID == types.Unknown:
		return textType, nil
	case f.Compares:
		return element, CheckOrdered(element)
	}
	return element, nil
}

func buildComposite(z *types.Zone, name string, args []*Expr) (*Expr, error) {
	f := composite.Functions[name]
	if len(args) != len(f.Params) && (!f.HasOptional || len(args) != len(f.Params)-1) {
		return nil, noFunction(name, args...)
	}
	element, err := elementType(name, f, args)
	if err != nil {
		return nil, err
	}
	converted := slices.Clone(args)
	for i, arg := range args {
		switch to := typeOfLetter(f.Params[i], element); {
		case f.Params[i] == composite.PrintedArray && arg.Type.ID == types.Array && arg.Type.IsHeldAsPrinted():
		case f.Params[i] != composite.PrintedArray && !ConvertsImplicitly(arg.Type, to) && (!arg.Type.Scalar().IsText() || !to.Scalar().IsText()):
			return nil, noFunction(name, args...)
		default:
			if converted[i], err = CastIn(z, arg, to); err != nil {
				return nil, err
			}
		}
	}
	return Composite(name, typeOfLetter(f.Result, element), converted...), nil
}

// Row makes a record. A field without a name is called f1, f2 and so on.
func Row(names []string, values []*Expr) *Expr {
	fields := make([]types.Field, len(values))
	values = slices.Clone(values)
	for i, value := range values {
		if value.isUnknown() {
			values[i] = Const(textType, value.Value)
		}
		if fields[i] = (types.Field{Name: "f" + strconv.Itoa(i+1), Type: values[i].Type}); names != nil {
			fields[i].Name = names[i]
		}
		fields[i].Type.Collation = fields[i].Type.Collation.Implicit()
	}
	t := types.RecordOf(fields...)
	if len(values) == 0 {
		return Const(t, types.HeldRecord(nil, nil))
	}
	return Composite(composite.MakeRecord, t, values...)
}

func (e *Expr) isCall(name string) bool { return e.Op == OpCall && e.Name == name }

// Fields reads each field of a record. All are NULL where the record is.
func Fields(record *Expr) []*Expr {
	if record.isCall(composite.MakeRecord) {
		return slices.Clone(record.Args)
	}
	var values []*Expr
	for i, field := range record.Type.Fields.List() {
		values = append(values, Composite(composite.Field, field.Type, record, intConst(integerType, int64(i))))
	}
	return values
}

// Unless is NULL where a condition holds, and otherwise x.
func Unless(condition, x *Expr) *Expr {
	e, _ := Case(condition, null(x.Type), x) // the results have one type
	return e
}

// Presence is NULL just where a record is, and spares building it.
func Presence(record *Expr) *Expr {
	switch {
	case !record.Nullable:
		return Bool(true)
	case record.Op == OpCase && len(record.Args) == 3 && record.Args[1].isNull():
		return Unless(record.Args[0], Presence(record.Args[2]))
	}
	return record
}

// Elements lists those of an array that is a constant other than NULL, or is written out with one dimension.
func Elements(array *Expr) (list []*Expr, ok bool) {
	if array.isCall(composite.MakeArray) && !isArray(array.Args[0]) {
		return slices.Clone(array.Args), true
	}
	if !array.isValue() {
		return nil, false
	}
	for _, item := range types.ReadArray(array.Type, array.Value.Text).Items {
		list = append(list, Const(array.Type.Scalar(), item))
	}
	return list, true
}
