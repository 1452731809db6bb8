// Package jsonfunc has the functions and operators of json and jsonb, as a table of routines.
//
// They work on the text that a value is held as, which is valid JSON. That of a jsonb is
// also in its one printed form, and each function that gives a jsonb keeps it so.
package jsonfunc

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/routine"
)

// Operators names the function that each operator stands for where it has a jsonb operand.
var Operators = map[string]string{
	"@>": "jsonb_contains", "<@": "jsonb_contained", "-": "jsonb_delete",
}

// Functions lists them, and the operators that no other type has.
func Functions() routine.Table {
	scalar, text, texts, integer, boolean, jsonb := routine.Scalar, routine.Text, routine.TextArray, routine.Integer, routine.Bool, routine.JSONB
	no, yes := routine.FromBool(false), routine.FromBool(true)
	const safe = routine.NeverFails
	table := routine.Table{
		"jsonb_contains":   {scalar(containsSecond, boolean, jsonb, jsonb).With(safe)},
		"jsonb_contained":  {scalar(containsFirst, boolean, jsonb, jsonb).With(safe)},
		"jsonb_exists":     {scalar(exists, boolean, jsonb, text).With(safe)},
		"jsonb_exists_any": {scalar(existsAny, boolean, jsonb, texts).With(safe)},
		"jsonb_exists_all": {scalar(existsAll, boolean, jsonb, texts).With(safe)},
		"jsonb_concat":     {scalar(concat, jsonb, jsonb, jsonb)},
		"jsonb_delete":     {scalar(deleteKeys, jsonb, jsonb, text), scalar(deleteKeys, jsonb, jsonb, texts), scalar(deleteElement, jsonb, jsonb, integer)},

		"jsonb_delete_path": {scalar(deletePath, jsonb, jsonb, texts)},
		"jsonb_set":         {scalar(set, jsonb, jsonb, texts, jsonb, boolean).Optional(yes)},
		"jsonb_set_lax":     {scalar(setLax, jsonb, jsonb, texts, jsonb, boolean, text).Optional(yes, routine.FromText("use_json_null")).With(routine.SeesNulls)},
		"jsonb_insert":      {scalar(insert, jsonb, jsonb, texts, jsonb, boolean).Optional(no)},
		"jsonb_pretty":      {scalar(pretty, text, jsonb)},
		"jsonb_subscript":   {scalar(subscript, jsonb, jsonb, text).With(safe | routine.Hidden), scalar(subscript, jsonb, jsonb, integer).With(safe)},
		"jsonb_assign":      {scalar(assign, jsonb, jsonb, jsonb, routine.Any).With(routine.Variadic | routine.SeesNulls | routine.Hidden)},

		"row_to_json":   {scalar(toJSONInLines, routine.JSON, routine.AnyRecord, boolean).Optional(no).With(routine.Zoned)},
		"array_to_json": {scalar(toJSONInLines, routine.JSON, routine.AnyArray, boolean).Optional(no).With(routine.Zoned)},
		"json_key":      {scalar(toKey, text, routine.Any).With(routine.Zoned | routine.SeesNulls | routine.Hidden)},
	}
	for operator, name := range map[string]string{"?": "jsonb_exists", "?|": "jsonb_exists_any", "?&": "jsonb_exists_all", "#-": "jsonb_delete_path"} {
		table[operator] = table[name]
	}
	addShared(table, routine.JSON, 0)
	addShared(table, jsonb, safe)
	return table
}

// addShared adds what both json and jsonb have. reading has the traits of taking a part of a value, in which only a json may have a string that is no text.
func addShared(table routine.Table, t types.Type, reading routine.Traits) {
	scalar, text, texts := routine.Scalar, routine.Text, routine.TextArray
	add := func(name string, forms ...routine.Form) { table[name] = append(table[name], forms...) }
	name := t.String()
	for _, kind := range []struct {
		result       types.Type
		arrow, named string
	}{{t, ">", ""}, {text, ">>", "_text"}} {
		add("-"+kind.arrow, scalar(field, kind.result, t, text).With(reading), scalar(element, kind.result, t, routine.Integer).With(reading))
		add("#"+kind.arrow, scalar(atPath, kind.result, t, texts).With(reading))
		add(name+"_extract_path"+kind.named, scalar(atSteps, kind.result, t, text, text).With(reading|routine.Variadic))
		add(name+"_array_elements"+kind.named, routine.Set(elementRows, routine.Column("value", kind.result), t))
		add(name+"_each"+kind.named, routine.Set(memberRows, []types.Field{{Name: "key", Type: text}, {Name: "value", Type: kind.result}}, t))
	}
	add(name+"_object_keys", routine.Set(memberRows, routine.Column("", text), t))
	add(name+"_to_record", routine.Form{Params: []types.Type{t}, Rows: recordRow, Traits: routine.Zoned | routine.SeesNulls})
	add(name+"_to_recordset", routine.Form{Params: []types.Type{t}, Rows: recordRows, Traits: routine.Zoned})
	add(name+"_typeof", scalar(typeOf, text, t).With(routine.NeverFails))
	add(name+"_array_length", scalar(arrayLength, routine.Integer, t))
	add(name+"_strip_nulls", scalar(stripNulls, t, t))

	const building = routine.Variadic | routine.SeesNulls | routine.Zoned
	add("to_"+name, scalar(toJSON, t, routine.Any).With(routine.Zoned))
	add(name+"_build_array", scalar(buildArray, t, routine.Any).With(building))
	add(name+"_build_object", scalar(buildObject, t, routine.Any).With(building))
	add(name+"_of_elements", scalar(ofElements, t, text, routine.Bool, routine.Bool).With(routine.Hidden))
	add(name+"_of_members", scalar(ofMembers, t, text).With(routine.Hidden))
	add(name+"_object", scalar(objectOfPairs, t, texts), scalar(objectOfTwoArrays, t, texts, texts))
}
