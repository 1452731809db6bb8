package scalarfunc

import (
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/routine"
)

// The binder's answers from PostgreSQL cover each function.
func TestFormat(t *testing.T) {
	args := []types.Value{routine.FromText("4"), routine.FromText(`é'"`), routine.Null}
	for layout, want := range map[string]string{
		"%s %I %L%%": `4 "é'""" NULL%`, "%2$L %s|%1$s": `'é''"' |4`, "%*s|%-3s|": ` é'"|   |`, "%2$-*1$s|": `é'" |`,
		"%": "22023", "%d": "22023", "%0$s": "22023", "%4$s": "22023", "%3$I": "22004", "%*2$s": "22P02", "%999999999s": "54000",
	} {
		got, err := Format(layout, args)
		if err != nil {
			got = string(sqlerr.CodeOf(err))
		}
		if got != want {
			t.Errorf("%s gives %s, want %s", layout, got, want)
		}
	}
}
