package plainfunc

import (
	"slices"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
)

// answer runs the first overload that takes so many arguments, on one row. It gives the result, or the SQLSTATE.
func answer(t *testing.T, name string, texts []string) string {
	all := Functions()[name]
	o := all[slices.IndexFunc(all, func(o Overload) bool { return len(o.Params) == len(texts) })]
	var args []batch.Operand
	for i, text := range texts {
		param := types.Type{ID: o.Params[i]}
		value, err := types.Parse(param, text)
		if err != nil {
			t.Fatal(err)
		}
		args = append(args, batch.Varying(&types.Vector{Kind: param.Kind()}))
		args[i].Append(value)
	}
	result, out, meter := types.Type{ID: o.Result}, &types.Vector{}, batch.NewMeter(nil)
	out.Reset(result.Kind(), 1)
	if err := meter.Run(o.Run, out, args); err != nil {
		if !o.Checked {
			t.Errorf("%s is said never to fail", name)
		}
		return string(sqlerr.CodeOf(err))
	}
	return types.Format(result, out.Get(0))
}

func TestFunctions(t *testing.T) {
	for _, c := range [][]string{
		{"split_part", "a,b,c", ",", "-1", "c"}, {"split_part", "a", ",", "0", "22023"},
		{"lpad", "é", "4", "xy", "xyxé"}, {"translate", "banana", "an", "o", "booo"}, {"repeat", "ab", "999999999", "54000"},
		{"decode", "00ff", "hex", `\x00ff`}, {"encode", `\x00ff`, "base64", "AP8="}, {"encode", "", "rot13", "22023"},
		{"log10", "1000", "3"}, {"sqrt", "-1", "2201F"}, {"exp", "1000", "22003"}, {"width_bucket", "5", "0", "10", "4", "3"},
	} {
		if got := answer(t, c[0], c[1:len(c)-1]); got != c[len(c)-1] {
			t.Errorf("%q gives %s", c, got)
		}
	}
}
