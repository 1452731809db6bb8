package builtin

import (
	"fmt"
	"testing"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

func column(name string, id types.ID) *expr.Expr {
	t := types.Type{ID: id}
	return expr.Column(0, 0, name, t, expr.FullRange(t), true)
}

func TestAggregatesReduceToThoseThatJobsRun(t *testing.T) {
	for _, c := range []struct {
		name string
		arg  types.ID
		want string
	}{
		{"bool_or", types.Bool, "[max] boolean"},
		{"any_value", types.Text, "[min] text"},
		{"avg", types.Interval, "[sum sum sum count] interval"},
		{"stddev", types.Double, "[comoment count] double precision"},
		{"variance", types.BigInt, "[var_samp] numeric"},
	} {
		var added []string
		call := &AggregateCall{Builder: new(Context).Builder(), Name: c.name, Args: []*expr.Expr{column("x", c.arg)}}
		call.Add = func(a program.Aggregate) *expr.Expr {
			added = append(added, a.Func)
			return column(a.Func, a.Type.ID)
		}
		function, _ := FindAggregate(c.name)
		e := function.Build(call)
		if got := fmt.Sprint(added, types.Type{ID: e.Type.ID}); got != c.want || call.Err != nil {
			t.Errorf("%s: got %s, %v; want %s", c.name, got, call.Err, c.want)
		}
	}
}

func TestWindowCallsGetTheirMissingArguments(t *testing.T) {
	lag := program.Window{Func: "lag", Args: []*expr.Expr{column("x", types.Date)}}
	if err := new(Context).TypeWindowCall(&lag); err != nil || lag.Type.ID != types.Date || lag.Args[1].Value.Int != 1 || !lag.Args[2].Value.Null {
		t.Errorf("got %+v, %v", lag, err)
	}
	ntile := program.Window{Func: "ntile", Args: []*expr.Expr{column("x", types.Text)}}
	if err := new(Context).TypeWindowCall(&ntile); err == nil || err.Error() != "function ntile(text) does not exist" {
		t.Errorf("got %v", err)
	}
}
